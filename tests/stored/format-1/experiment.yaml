junction:
  V0: 1
  beta: 0.5
  theta: 0.3
bias: 0.5
realizations: 30
seed: 1
series:
- label: direct
- label: splitting
  method: splitting
  target_error: 0.3
  junction:
    theta: 0.15
study: escape
method: direct
scheme: baoab
precision: float
rng: xoshiro
scheduler: queue
threads_per_block: auto
step: auto
counter_bits: 64
threshold: barrier
