# The Landau–Lifshitz equation of a nanomagnet with its easy axis along z. gamma is a field against its magnetization,
# over the anisotropy field, and barrier is the anisotropy energy in kT.
title: Reversal time of a macrospin
study: escape
model:
  parameters: {alpha: 0.5, barrier: 20}
  define: {H: "mz - gamma", s: "sqrt(alpha/(1 + alpha^2)/(2*barrier))"}
  force:
    mx: "-H*(my + alpha*mx*mz)"
    my: "H*(mx - alpha*my*mz)"
    mz: "alpha*H*(mx^2 + my^2)"
  start: {mz: 1}
  beta: 1
  theta: 0
  inertia: false
noise:                            # the thermal field's three components
  - {kind: white, intensity: 1, acts_on: {mx: "s*alpha*(my^2 + mz^2)", my: "-s*(mz + alpha*mx*my)", mz: "s*(my - alpha*mx*mz)"}}
  - {kind: white, intensity: 1, acts_on: {mx: "s*(mz - alpha*mx*my)", my: "s*alpha*(mx^2 + mz^2)", mz: "-s*(mx + alpha*my*mz)"}}
  - {kind: white, intensity: 1, acts_on: {mx: "-s*(my + alpha*mx*mz)", my: "s*(mx - alpha*my*mz)", mz: "s*alpha*(mx^2 + my^2)"}}
bias: 0
threshold: "mz < -0.5"
method: splitting
target_error: 5%
seed: 1
sweep:
  bias: [0, 0.1, 0.2, 0.3, 0.4]
profiles:
  smoke: {method: direct, target_error: null, realizations: 32, sweep: {bias: [0.6, 0.7]}}
