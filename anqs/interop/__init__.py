"""anqs as the active-space solver of PySCF."""
