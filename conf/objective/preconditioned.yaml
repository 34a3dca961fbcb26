_target_: anqs.PreconditionedEnergy
steps: 3
rate: 0.7
shift: 0.3
emphasis: 0.4
leak_weight: 0.5
