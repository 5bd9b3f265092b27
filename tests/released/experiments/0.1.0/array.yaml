# Four junctions in parallel, each coupled to its neighbours. The summary counts which junction
# passed first: the ends, with one neighbour to hold them, go more often.
title: Escape in an array of four junctions
study: escape
model:
  force:
    p1: "gamma - sin(p1) + k*(p2 - p1)"
    p2: "gamma - sin(p2) + k*(p1 - 2*p2 + p3)"
    p3: "gamma - sin(p3) + k*(p2 - 2*p3 + p4)"
    p4: "gamma - sin(p4) + k*(p3 - p4)"
  parameters: {k: 0}
  start: {p1: 0.775, p2: 0.775, p3: 0.775, p4: 0.775}
  beta: 0.3
  theta: 0.08
bias: 0.7
threshold: "p1 > pi or p2 > pi or p3 > pi or p4 > pi"
realizations: 5000
seed: 1
sweep:
  model.parameters.k: [0, 0.05, 0.1, 0.15, 0.2]
profiles:
  smoke: {realizations: 100, sweep: {model.parameters.k: [0, 0.05]}}
