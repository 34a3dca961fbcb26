_target_: anqs.SymmetrySet
use: [number, spin, z2]
custom: []  # functions from the number of qubits to a Symmetry
sector: {}  # eigenvalues by name, as in +symmetry.sector.z2_0=-1
