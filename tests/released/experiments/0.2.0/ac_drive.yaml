# A driven junction has no potential barrier, but its escape time still follows an Arrhenius
# law. The slope gives the quasipotential. Undriven, the barrier is 0.685.
title: The quasipotential of a junction under an ac drive
study: arrhenius
junction: {V0: 1, beta: 0.3, theta: 0.1}
bias: 0.5
signal: {shape: sine, amplitude: 0, omega: 0.8}
threshold: 4
realizations: 4000
seed: 1
sweep:
  signal.amplitude: [0, 0.1]
  junction.theta: [0.13, 0.11, 0.095, 0.083, 0.074]
profiles:
  smoke: {realizations: 100, sweep: {junction.theta: [0.2, 0.13]}}
