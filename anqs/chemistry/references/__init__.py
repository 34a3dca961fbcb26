"""The energies that a run is compared with: FCI, CISD, coupled cluster and published ones."""
