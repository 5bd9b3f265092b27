model:
  sites: 5
  force:
    p: gamma - sin(p) + left(p) - 2*p + right(p)
  start:
    p: 0.77
  beta: 0.5
  theta: 0.13
threshold: mean(p) > pi
bias: 0.7
realizations: 100
