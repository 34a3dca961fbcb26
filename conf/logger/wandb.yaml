_target_: anqs.Wandb
project: anqs
entity: null
name: null  # what varies in the sweep
group: null  # the sweep
tags: []
mode: auto  # online if logged in, else offline
