# A first stage with the parts of recipe=vmc. Set them as in opening.source.cap=2000.
defaults:
  - /samples@source: growing
  - /objective@objective: preconditioned
  - /convergence@convergence: vmc
  - _self_

_target_: anqs.Stage
name: vmc
convergence:
  max_explore_steps: ${oc.select:convergence.max_explore_steps,4000}  # one ceiling for all stages
