# @package _global_
# Only the quantum numbers that symmetry asks for are projected on, from the first step.
projection: null
