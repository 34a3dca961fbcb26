"""The variational state, and how it is optimised. Nothing here knows Lightning."""
