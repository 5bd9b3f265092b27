# Escape times from 1e3 to 1e16 by splitting, with direct integration where it can keep up.
title: An Arrhenius plot over twelve decades
study: arrhenius
junction: {V0: 1, beta: 0.1, theta: 0.1}
bias: 0.5
threshold: pi
seed: 1
compare: [fokker_planck]
series:
  - label: splitting
    method: splitting
    target_error: 3%
    sweep: {junction.theta: [0.12, 0.07, 0.045, 0.033, 0.026, 0.0215, 0.018]}
  - label: direct
    realizations: 2000
    sweep: {junction.theta: [0.12, 0.09, 0.07]}
profiles:
  smoke:
    compare: [turnover]
    series:
      - {label: splitting, method: splitting, target_error: 20%, sweep: {junction.theta: [0.12, 0.05]}}
      - {label: fokker_planck, method: fokker_planck, sweep: {junction.theta: [0.12, 0.05]}}
