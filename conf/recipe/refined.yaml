# @package _global_
# recipe=vmc, then recipe=fast from where it has got to.
defaults:
  - override /opening: vmc

sampler:
  power: 0.5
