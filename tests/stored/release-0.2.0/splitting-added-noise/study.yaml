model:
  force:
    x: x - x^3 + gamma
  start:
    x: -1
  beta: 1
  theta: 0
  inertia: false
threshold: x > 0.5
method: splitting
target_error: 0.1
realizations: 50
seed: 1
noise:
  kind: white
  intensity: 0.03
