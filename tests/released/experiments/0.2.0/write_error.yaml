# The magnet of macrospin.yaml, written by a pulse of spin torque: gamma is its current over the critical one.
# The magnet first warms up. An error is one that is still up at time `read`, after the pulse.
title: Write-error rate of a macrospin
study: probability
model:
  parameters: {alpha: 0.1, barrier: 40, read: 100}
  define: {pull: "alpha*(mz - gamma)", s: "sqrt(alpha/(1 + alpha^2)/(2*barrier))"}
  force:
    mx: "-mz*my - pull*mx*mz"
    my: "mz*mx - pull*my*mz"
    mz: "pull*(mx^2 + my^2)"
  start: {mz: 1}
  beta: 1
  theta: 0
  inertia: false
noise:                            # the thermal field's three components
  - {kind: white, intensity: 1, acts_on: {mx: "s*alpha*(my^2 + mz^2)", my: "-s*(mz + alpha*mx*my)", mz: "s*(my - alpha*mx*mz)"}}
  - {kind: white, intensity: 1, acts_on: {mx: "s*(mz - alpha*mx*my)", my: "s*alpha*(mx^2 + mz^2)", mz: "-s*(mx + alpha*my*mz)"}}
  - {kind: white, intensity: 1, acts_on: {mx: "-s*(my + alpha*mx*mz)", my: "s*(mx - alpha*my*mz)", mz: "s*alpha*(mx^2 + my^2)"}}
signal: {shape: rectangle, amplitude: 2, at: 30, width: 50}
threshold: "min(t - read, mz) > 0"
max_time: 101
realizations: 50000
seed: 1
sweep:
  signal.amplitude: {from: 1, to: 2.2, points: 7}
profiles:
  smoke: {realizations: 32, sweep: {signal.amplitude: {points: 2}}}
