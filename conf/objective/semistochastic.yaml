_target_: anqs.SemistochasticEnergy
threshold: 0.01  # of the largest hopping; smaller elements of H are sampled
clip: 20.0
