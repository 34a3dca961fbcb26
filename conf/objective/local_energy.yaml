_target_: anqs.LocalEnergy
leak_weight: 0.0
