# @package _global_
# A constant learning rate until trainer.max_steps, by default 30,000.
convergence: null
