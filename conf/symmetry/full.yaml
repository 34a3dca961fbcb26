# Electron number (or magnetisation), Sz, and the Z2 symmetries that H has.
_target_: anqs.SymmetrySet
use: [number, spin, z2]
custom: []  # functions from the number of qubits to a Symmetry
sector: {}  # eigenvalues by name, as in +symmetry.sector.z2_0=-1
spin_flip: null
momentum: null
point_group: null
