# The junction of long_junction.yaml, 64 Josephson lengths long. A kink pair nucleates, and its two kinks run apart.
title: A kink pair nucleates in a long junction
study: trajectories
model:
  sites: 128
  ends: periodic
  force: {p: "gamma - sin(p) + k*(left(p) - 2*p + right(p))"}
  parameters: {k: 4}
  start: {p: 0.775}
  beta: 0.5
  theta: 0.5
bias: 0.7
threshold: "mean(p) > 4*pi"
realizations: 4
seed: 1
profiles:
  smoke: {realizations: 2, model.sites: 8, model.theta: 1.5}
