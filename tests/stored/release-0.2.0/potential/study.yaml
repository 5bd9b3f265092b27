study: potential
junction:
  V0: 2
  beta: 0.5
  theta: 0.6
bias: 0.5
