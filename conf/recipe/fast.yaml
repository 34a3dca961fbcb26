# @package _global_
# The other parts are the defaults of config.yaml.
sampler:
  power: 0.5
