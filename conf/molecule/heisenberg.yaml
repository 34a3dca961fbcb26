_target_: anqs.heisenberg
n_sites: 16
j: 1.0
delta: 1.0
periodic: true
magnetisation: null  # the total Sz; null is the smallest possible
