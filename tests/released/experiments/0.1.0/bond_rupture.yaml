# Force spectroscopy: a bond in a Morse potential, pulled by a force gamma that rises steadily.
# The rupture force grows with the logarithm of the loading rate.
title: Bond rupture under a rising force
study: switching
model:
  force: {x: "gamma - 2*depth*(exp(-x) - exp(-2*x))"}
  parameters: {depth: 1}          # the barrier vanishes at gamma = depth/2
  start: {x: 0}
  beta: 1
  theta: 0.04
  inertia: false
ramp: {rate: 1e-4}                # d gamma / dt
threshold: "x > 5"
realizations: 4000
seed: 1
sweep:
  ramp.rate: {from: 1e-5, to: 1e-3, points: 5, spacing: log}
profiles:
  smoke: {realizations: 100, sweep: {ramp.rate: [1e-3, 1e-2]}}
