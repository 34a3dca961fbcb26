# python train.py --config-dir examples/conf molecule=hydronium
defaults: [inline, _self_]
name: hydronium
atoms:
  - ["O", 0.0, 0.0, 0.0]
  - ["H", 0.0, 0.94, -0.28]
  - ["H", 0.8141, -0.47, -0.28]
  - ["H", -0.8141, -0.47, -0.28]
charge: 1
