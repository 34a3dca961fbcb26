"""The run directory: its formats, continuing it, and the `Result`."""
