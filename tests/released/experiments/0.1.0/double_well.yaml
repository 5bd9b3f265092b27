# An overdamped particle in a double well, alone and under a periodic drive.
# Undriven, its exact mean time from the minimum to the top is 57.48.
title: Escape from a double well
study: escape
model:
  force: {x: "x - x^3 + a*cos(w*t)"}
  parameters: {a: 0, w: 0.3}
  start: {x: -1}
  beta: 1
  theta: 0.08
  inertia: false
threshold: "x > 0"
realizations: 20000
seed: 1
series:
  - {label: undriven}
  - {label: "driven, a = 0.2", model.parameters.a: 0.2}
profiles:
  smoke: {realizations: 500}
