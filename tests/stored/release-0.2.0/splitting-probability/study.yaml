junction:
  V0: 1
  beta: 0.3
  theta: 0.1
bias: 0.5
method: splitting
target_error: 0.1
realizations: 50
seed: 1
study: probability
signal:
  shape: gaussian
  amplitude: 0.1
  at: 5
  width: 1
max_time: 15
