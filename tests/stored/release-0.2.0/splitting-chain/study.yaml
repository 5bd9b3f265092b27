model:
  sites: 5
  force:
    p: gamma - sin(p) + left(p) - 2*p + right(p)
  start:
    p: 0.77
  beta: 0.5
  theta: 0.13
threshold: mean(p) > pi
method: splitting
target_error: 0.1
realizations: 50
seed: 1
bias: 0.7
