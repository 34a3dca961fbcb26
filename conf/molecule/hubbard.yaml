_target_: anqs.hubbard
n_sites: null  # those of shape or bonds, else a chain of 8
shape: null  # [rows, columns] of a lattice
lattice: square  # or triangular
bonds: null  # any graph: [[0,1],[1,2,0.5],...], with an optional weight; or a file of them
t: 1.0
t2: 0.0  # between next neighbours
second_bonds: null  # those of t2, if there are bonds
u: 4.0
periodic: false
boundary: null  # in its place: open, periodic or antiperiodic, or one for each length of shape
n_up: null  # null is half filling
n_down: null
