"""The MkDocs site: its config, its hooks and the generated reference."""
