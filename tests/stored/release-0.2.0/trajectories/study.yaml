junction:
  V0: 1
  beta: 0.05
  theta: 0.07
bias: 0.5
realizations: 4
study: trajectories
seed: 1
