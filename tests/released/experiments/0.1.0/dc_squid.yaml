# A symmetric dc SQUID: two junctions in a loop with screening parameter bL = 2 L Ic / Φ0.
# gamma is the bias over 2 Ic, and flux is in units of Φ0.
title: Switching of a dc SQUID against flux
study: switching
model:
  force:
    a: "gamma - sin(a) - (a - b - 2*pi*flux)/(pi*bL)"
    b: "gamma - sin(b) + (a - b - 2*pi*flux)/(pi*bL)"
  parameters: {flux: 0, bL: 0.4}
  start: {a: 0, b: 0}
  beta: 0.5
  theta: 0.01
ramp: {rate: 1e-4}
threshold: "a + b > 6*pi"         # well on its way, whichever well it started in
step: 0.05
realizations: 2000
seed: 1
sweep:
  model.parameters.flux: {from: -0.5, to: 1, points: 25}
profiles:
  smoke: {realizations: 50, ramp: {rate: 2e-3}, sweep: {model.parameters.flux: {points: 4}}}
