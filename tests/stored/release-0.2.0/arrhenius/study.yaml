junction:
  V0: 1
  beta: 0.05
  theta: 0.07
bias: 0.5
realizations: 100
study: arrhenius
sweep:
  junction.theta:
  - 0.08
  - 0.07
