# New determinants come from the sampler alone.
defaults: [heat_bath, _self_]
propose: false
