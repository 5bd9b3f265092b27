study: switching
junction:
  V0: 2
  beta: 0.4
  theta: 0.2
ramp:
  rate: 1.0e-06
method: fokker_planck
realizations: 50
seed: 1
