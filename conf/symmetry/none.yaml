defaults: [full, _self_]
use: []
