# An annular junction, with a site every half Josephson length: k = 1/0.5², and a site's theta is the junction's over 0.5.
# A short one escapes as a whole, so its barrier grows with its length. From about 15 sites a kink pair nucleates
# instead: the barrier stops growing, and a longer junction only offers more places.
title: Escape from a long junction against its length
study: escape
model:
  sites: 8
  ends: periodic
  force: {p: "gamma - sin(p) + k*(left(p) - 2*p + right(p))"}
  parameters: {k: 4}
  start: {p: 0.775}
  beta: 0.5
  theta: 0.5
bias: 0.7
threshold: "mean(p) > pi"
realizations: 500
seed: 1
sweep:
  model.sites: [2, 4, 6, 8, 12, 16, 24, 32, 48, 64]
profiles:
  smoke: {realizations: 32, model.theta: 1.5, sweep: {model.sites: [4, 8]}}
