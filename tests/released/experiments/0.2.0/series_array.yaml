# Ten junctions in series, with one cold resistor across them all. It takes a current in proportion to the array's
# voltage: load is ten times beta times a junction's resistance over its own. The run ends when one junction runs.
title: Switching of a series array with a common load
study: switching
model:
  sites: 10
  force: {p: "gamma - sin(p) - load*mean(p_dot)"}
  parameters: {load: 0}
  beta: 0.1
  theta: 0.04
ramp: {rate: 1e-4}
threshold: "highest(p) > 4*pi"
realizations: 1000
seed: 1
sweep:
  model.parameters.load: [0, 0.5, 1, 2, 4]
profiles:
  smoke: {realizations: 32, ramp: {rate: 5e-3}, sweep: {model.parameters.load: [0, 1]}}
