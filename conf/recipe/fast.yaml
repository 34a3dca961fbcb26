# @package _global_
# The network is fitted to selected CI. The other parts are the defaults of config.yaml.
sampler:
  power: 0.5
