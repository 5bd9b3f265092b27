# Four junctions in parallel, each coupled to its neighbours. The run ends when any of them passes.
title: Escape in an array of four junctions
study: escape
model:
  sites: 4
  force: {p: "gamma - sin(p) + k*(left(p) - 2*p + right(p))"}
  parameters: {k: 0}
  start: {p: 0.775}
  beta: 0.3
  theta: 0.08
bias: 0.7
threshold: "highest(p) > pi"
realizations: 5000
seed: 1
sweep:
  model.parameters.k: [0, 0.05, 0.1, 0.15, 0.2]
profiles:
  smoke: {realizations: 100, sweep: {model.parameters.k: [0, 0.05]}}
