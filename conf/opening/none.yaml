# @package _global_
opening: null
