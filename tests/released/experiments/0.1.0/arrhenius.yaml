# The paper's Arrhenius plot: ln <τ> against 1/D, and the barrier that the slope gives back.
# The paper's own Euler step shortens the times by 17% or more: see --profile paper.
title: "Arrhenius plot: mean escape time against inverse noise"
study: arrhenius
junction: {V0: 1, beta: 0.05, D: 0.01}
bias: 0.5
realizations: 5120
seed: 1
sweep:                            # 1/D = 100, 120 ... 280
  junction.D: [0.01, 0.00833333, 0.00714286, 0.00625, 0.00555556, 0.005, 0.00454545, 0.00416667, 0.00384615, 0.00357143]
profiles:
  smoke: {realizations: 100, sweep: {junction.D: [0.01, 0.00833333, 0.00714286]}}
  full: {}                        # the default already has the paper's N_r
  paper: {scheme: euler, step: 0.004, rng: mt19937, scheduler: static}
