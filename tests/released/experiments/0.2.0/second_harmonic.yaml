# A current-phase relation with a second harmonic.
title: Switching with a second harmonic in the current-phase relation
study: switching
junction:
  V0: 1
  beta: 0.2
  theta: 0.02
  current_phase: "sin(phi) + g*sin(2*phi)"
  parameters: {g: 0}
ramp: {rate: 2e-5}
threshold: pi
realizations: 4000
seed: 1
sweep:
  junction.parameters.g: [0, 0.15, 0.3, 0.45, 0.6]
profiles:
  smoke: {realizations: 100, ramp: {rate: 1e-3}}
