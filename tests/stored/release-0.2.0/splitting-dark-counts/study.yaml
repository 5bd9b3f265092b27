junction:
  V0: 1
  beta: 0.3
  theta: 0.05
bias: 0.5
study: detection
signal:
  shape: gaussian
  amplitude: 0.4
  at: 5
  width: 1
max_time: 15
target_error: 0.1
realizations: 100
seed: 1
