_target_: anqs.j1j2
n_sites: 16
j1: 1.0
j2: 0.5
periodic: true
magnetisation: null  # the total Sz; null is the smallest possible
