# No symmetry: every string is allowed.
defaults: [full, _self_]
use: []
