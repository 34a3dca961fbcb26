# @package _global_
fit: null
