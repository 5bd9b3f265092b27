model:
  force:
    x: x - x^3
  start:
    x: -1
  beta: 1
  theta: 0.035
  inertia: false
threshold: x > 0
realizations: 200
