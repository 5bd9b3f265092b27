# A weak sine near the plasma resonance shortens the escape times. The likelihood ratio also uses that they come
# in step with it, and so beats their mean.
title: Detecting a weak sine from 20 escape times
study: detection
junction: {V0: 1, beta: 0.05, theta: 0.04}
bias: 0.8
threshold: pi
signal: {shape: sine, amplitude: 0.01, omega: 0.68}
observations: 20
show: density
realizations: 100000
seed: 1
sweep:
  signal.amplitude: [0.002, 0.004, 0.007, 0.01]
profiles:
  smoke: {realizations: 400, observations: 2, sweep: {signal.amplitude: [0.01]}}
