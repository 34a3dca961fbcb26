_target_: anqs.SampledSpaceEnergy
leak_weight: 0.5
