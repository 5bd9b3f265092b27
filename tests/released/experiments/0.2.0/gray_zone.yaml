# A balanced comparator: a clock pulse makes one of two junctions switch. The input decides which, but for a gray zone
# in which noise does.
title: The gray zone of a Josephson comparator
study: probability
model:
  force:
    a: "gamma + input - sin(a) - (a + b)/L"
    b: "gamma - input - sin(b) - (a + b)/L"
  parameters: {input: 0, L: 8}
  beta: 1
  theta: 0.004
  inertia: false
signal: {shape: table, points: [[0, 0], [40, 1.7]]}
threshold: "a > pi or b > pi"
max_time: 60
realizations: 10000
seed: 1
sweep:
  model.parameters.input: {from: -0.06, to: 0.06, points: 13}
profiles:
  smoke: {realizations: 100, sweep: {model.parameters.input: {points: 3}}}
