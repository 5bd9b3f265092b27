# A current-phase relation with a second harmonic. Parameters are swept without recompiling.
title: Switching with a second harmonic in the current-phase relation
study: switching
model:
  force: {phi: "gamma - sin(phi) - g*sin(2*phi)"}
  parameters: {g: 0}
  start: {phi: 0}
  beta: 0.2
  theta: 0.02
ramp: {rate: 2e-5}
threshold: "phi > pi"
realizations: 4000
seed: 1
sweep:
  model.parameters.g: [0, 0.15, 0.3, 0.45, 0.6]
profiles:
  smoke: {realizations: 100, ramp: {rate: 1e-3}}
