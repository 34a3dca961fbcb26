# Share one run among several processes.
defaults: [default, _self_]
strategy: ddp  # Lightning's way of running several processes
devices: 2
num_nodes: 1  # the machines that share the run
timeout: 600  # seconds that a rank waits for the others
