_target_: anqs.hubbard
n_sites: 8
t: 1.0
u: 4.0
periodic: false
n_up: null  # null is half filling
n_down: null
