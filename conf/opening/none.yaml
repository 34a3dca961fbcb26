# @package _global_
# No stage before those that the other groups make.
opening: null
