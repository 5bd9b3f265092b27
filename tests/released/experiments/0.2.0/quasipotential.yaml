# A drive lowers the barrier most near the well's resonance. Splitting reaches times that no direct run could.
title: The quasipotential against the drive's frequency
study: arrhenius
junction: {V0: 1, beta: 0.3, theta: 0.03}
bias: 0.5
threshold: 4
signal: {shape: sine, amplitude: 0.05, omega: 0.8}
method: splitting
target_error: 15%
seed: 1
sweep:
  signal.omega: [0.2, 0.45, 0.65, 0.8, 0.95, 1.2, 1.6]
  junction.theta: [0.045, 0.032, 0.025]
profiles:
  smoke: {target_error: 40%, sweep: {signal.omega: [0.8], junction.theta: [0.08, 0.06]}}
