# The paper's Fig. 8a, measured on this machine. Running it again redraws the stored times;
# --fresh measures anew.
title: "Fig. 8a: execution time against parallel width"
study: timing
junction: {V0: 1, beta: 0.05, theta: 0.12}
bias: 0.5
seed: 1
sweep:                            # the last key goes along the axis
  realizations: [1024, 4096, 16384, 65536]
  threads_per_block: [4, 8, 16, 32, 64, 128, 256, 512]   # on a CPU: the lanes at work
profiles:
  smoke: {sweep: {realizations: [64, 256], threads_per_block: [8, 32, 128]}}
  full: {sweep: {realizations: [1024, 10240, 102400]}}
  paper: {scheme: euler, step: 0.004, rng: mt19937, scheduler: static, sweep: {realizations: [1024, 10240, 102400]}}
