model:
  force:
    x: 0.04/x - 0.5*x
  start:
    x: 0.3
  beta: 1
  theta: 0.03
  inertia: false
threshold: x > 1.3
realizations: 100
