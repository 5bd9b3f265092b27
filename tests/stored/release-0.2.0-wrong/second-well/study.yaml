model:
  force:
    x: x - x^3 - 0.05
  start:
    x:
      normal:
      - 0.97
      - 1.0e-06
  beta: 1
  theta: 0.025
  inertia: false
threshold: x > 1.35
method: splitting
target_error: 0.1
realizations: 50
seed: 1
