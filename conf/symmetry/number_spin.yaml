defaults: [full, _self_]
use: [number, spin]
