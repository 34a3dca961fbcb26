# It starts from the same state within the sector under every pruning.
defaults: [real_nade, _self_]
projected: true
even_spin: null
