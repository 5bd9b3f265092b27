study: switching
junction:
  V0: 1
  beta: 0.5
  theta: 0.04
ramp:
  rate: 1.0e-06
method: splitting
target_error: 0.3
realizations: 50
seed: 1
readout:
  voltage: 0.5
  time: 3
