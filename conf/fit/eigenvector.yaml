_target_: anqs.EigenvectorFit
leak_weight: 0.5
