# @package _global_
# No fit stage.
fit: null
