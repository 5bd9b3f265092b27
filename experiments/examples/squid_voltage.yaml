# The V(Φ) curve of an overdamped dc SQUID with screening parameter bL = 2 L Ic / Φ0.
# gamma is the bias over 2 Ic, flux_quanta is the flux over Φ0, and the voltage is in units of Ic R.
title: Voltage of a dc SQUID against flux
study: voltage
model:
  force:
    a: "gamma - sin(a) - (a - b - 2*pi*flux_quanta)/(pi*bL)"
    b: "gamma - sin(b) + (a - b - 2*pi*flux_quanta)/(pi*bL)"
  parameters: {flux_quanta: 0, bL: 1}
  beta: 1
  theta: 0.05
  inertia: false
average: "(a_dot + b_dot)/2"
max_time: 4000
realizations: 64
seed: 1
sweep:
  bias: [0.85, 1.05]
  model.parameters.flux_quanta: {from: 0, to: 1, points: 17}
profiles:
  smoke: {max_time: 300, realizations: 16, sweep: {bias: [1.05], model.parameters.flux_quanta: {points: 2}}}
