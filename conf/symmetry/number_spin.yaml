# Electron number and Sz, without the Z2 symmetries.
defaults: [full, _self_]
use: [number, spin]
