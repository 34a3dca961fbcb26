# @package _global_
# A fresh draw at every step, with no budget.
selection: null
