# A driven junction has no potential barrier, but its escape time still follows an Arrhenius
# law. The slope gives the quasipotential. Undriven, the barrier is 0.685.
title: The quasipotential of a junction under an ac drive
study: arrhenius
model:
  force: {phi: "gamma - sin(phi) + a*cos(w*t)"}
  parameters: {a: 0, w: 0.8}
  start: {phi: 0.5236}
  beta: 0.3
  theta: 0.1
bias: 0.5
threshold: "phi > 4"
scheme: simpson
realizations: 4000
seed: 1
sweep:
  model.parameters.a: [0, 0.1]
  model.theta: [0.13, 0.11, 0.095, 0.083, 0.074]
profiles:
  smoke: {realizations: 100, sweep: {model.theta: [0.2, 0.13]}}
