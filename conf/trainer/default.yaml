# Arguments of Lightning's Trainer; add others with +trainer.NAME=VALUE.
accelerator: auto
devices: 1
max_steps: null
max_time: null  # seconds, or DD:HH:MM:SS
log_every_n_steps: 1  # to W&B; metrics.csv has every row
