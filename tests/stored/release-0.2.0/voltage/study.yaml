junction:
  V0: 1
  beta: 0.3
  theta: 0.1
bias: 0.7
study: voltage
max_time: 100000.0
realizations: 70
