# The paper's Fig. 8b set two implementations against each other, and traced their factor 30
# mostly to the generator. Here its kernel meets the default one, with the same scheme and step.
title: "Fig. 8b: the paper's kernel against the default one"
study: timing
junction: {V0: 1, beta: 0.05, theta: 0.12}
bias: 0.5
realizations: 16384
seed: 1
series:
  - {label: "MT19937, static (the paper's)", rng: mt19937, scheduler: static}
  - {label: "lean, queue (the default)"}
sweep:
  threads_per_block: [4, 8, 16, 32, 64, 128, 256, 512]   # on a CPU: the lanes at work
profiles:
  smoke: {realizations: 128, sweep: {threads_per_block: [8, 32, 128]}}
  paper: {scheme: euler, step: 0.004}
