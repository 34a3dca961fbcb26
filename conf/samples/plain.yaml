# @package _global_
# Without a selection, every step trains on all that the sampler draws.
samples: null
