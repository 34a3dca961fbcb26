# -j Z Z on each bond and -h X on each site, in Pauli matrices.
_target_: anqs.ising
n_sites: null  # those of shape or bonds, else a chain of 16
shape: null  # [rows, columns] of a lattice
lattice: square  # or triangular
bonds: null  # any graph: [[0,1],[1,2,0.5],...], with an optional weight; or a file of them
j: 1.0
h: 1.0
periodic: true
