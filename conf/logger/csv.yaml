# @package _global_
# metrics.csv is always written, so this only turns W&B off.
logger: null
