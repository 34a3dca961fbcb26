"""What the manual is built with: `make docs` and `make figures`."""
