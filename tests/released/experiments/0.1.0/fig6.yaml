# The paper's Fig. 6, measured: which lane (on a GPU, which thread) ran which realization, when.
title: "Fig. 6: who ran which realization, when"
study: schedule
junction: {V0: 1, beta: 0.05, theta: 0.15}
bias: 0.5
realizations: 40
threads_per_block: 8              # on a CPU: the lanes at work
seed: 1
series:                           # the same realizations under both schedulers
  - {label: static (the paper's), scheduler: static}
  - {label: queue, scheduler: queue}
profiles:
  smoke: {realizations: 16}
  paper: {scheme: euler, step: 0.004, rng: mt19937, scheduler: static, series: null}
