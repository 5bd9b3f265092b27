# The paper's Fig. 9: the speed-up efficiency of its Appendix A. Beside it, the efficiency that
# real escape times give when threads take equal shares, and when they take from a queue.
title: "Fig. 9: speed-up efficiency"
study: speedup
junction: {V0: 1, beta: 0.05, theta: 0.15}
bias: 0.5
realizations: 204800
seed: 1
profiles:
  smoke: {realizations: 2048}
  paper: {scheme: euler, step: 0.004, rng: mt19937, scheduler: static}
