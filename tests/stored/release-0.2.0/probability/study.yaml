junction:
  V0: 1
  beta: 0.05
  theta: 0.07
bias: 0.5
realizations: 100
study: probability
max_time: 100000.0
