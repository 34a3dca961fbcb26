# Log to Weights & Biases.
# What is null, empty or auto follows W&B's own settings, and else the default beside it.
_target_: anqs.Wandb
project: null  # anqs
entity: null
name: null  # what varies in the sweep
group: null  # the sweep
tags: []
mode: auto  # online if logged in, else offline
