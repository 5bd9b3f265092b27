# Escape times from 3e3 to 3e15 by splitting, with direct integration where it can keep up.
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
    sweep: {junction.theta: [0.12, 0.07, 0.046, 0.034, 0.028, 0.0235, 0.02]}
  - label: direct
    realizations: 2000
    sweep: {junction.theta: [0.12, 0.09, 0.07]}
profiles:
  smoke:
    compare: [turnover]
    series:
      - {label: splitting, method: splitting, target_error: 20%, sweep: {junction.theta: [0.12, 0.05]}}
      - {label: fokker_planck, method: fokker_planck, sweep: {junction.theta: [0.12, 0.05]}}
