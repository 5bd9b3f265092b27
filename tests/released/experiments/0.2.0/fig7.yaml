# The paper's Fig. 7, measured on this machine. Runs are timed one at a time; keep the machine
# otherwise idle. Running it again redraws the stored times; --fresh measures anew.
title: "Fig. 7: execution time against the number of realizations"
study: timing
junction: {V0: 1, beta: 0.05, theta: 0.12}
bias: 0.5
step: 0.1                         # realizations long enough for their time to outweigh a launch
seed: 1
sweep:                            # the last key goes along the axis
  threads_per_block: [8, 32, 128] # on a CPU: the lanes at work, over all threads
  realizations: [1024, 2048, 4096, 8192, 16384, 32768]
profiles:
  smoke: {sweep: {realizations: [64, 128, 256]}}
  paper: {scheme: euler, step: 0.004, rng: mt19937, scheduler: static}
