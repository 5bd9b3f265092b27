junction:
  V0: 1
  beta: 0.3
  theta: 0.1
bias: 0.5
threshold: pi
method: splitting
target_error: 0.04
realizations: 50
seed: 1
