_target_: anqs.hubbard
n_sites: null  # those of shape or bonds, else a chain of 8
shape: null  # [rows, columns] of a square lattice
bonds: null  # any graph: [[0,1],[1,2,0.5],...], with an optional weight; or a file of them
t: 1.0
u: 4.0
periodic: false
n_up: null  # null is half filling
n_down: null
