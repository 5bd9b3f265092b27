model:
  force:
    x: x - x^3 + gamma
  start:
    x: -1
  beta: 1
  theta: 0.03
  inertia: false
threshold: x > 0.5
method: splitting
target_error: 0.3
realizations: 50
seed: 1
study: switching
ramp:
  rate: 1.0e-06
