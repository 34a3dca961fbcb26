# Arguments of Lightning's Trainer; add others with +trainer.NAME=VALUE.
accelerator: auto  # cpu, cuda, or auto, which keeps the built-in networks on the CPU
devices: 1  # the processes on each node
max_steps: null  # cuts the run off, and leaves its learning-rate schedule alone
max_time: null  # cuts training off, summed over resumptions; seconds, or DD:HH:MM:SS
log_every_n_steps: 1  # steps between the rows sent to W&B; metrics.csv has every row
