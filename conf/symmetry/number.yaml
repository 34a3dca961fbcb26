# Only the electron number, or a spin model's magnetisation.
defaults: [full, _self_]
use: [number]
