study: switching
junction:
  V0: 1
  beta: 0.5
  theta: 0.04
  shunt:
    resistance: 5
    capacitance: 2
ramp:
  rate: 1.0e-06
realizations: 100
