# The paper's Fig. 2: a few realizations, each followed until it passes the threshold.
title: "Fig. 2: independent trajectories to the threshold"
study: trajectories
junction: {V0: 1, beta: 0.05, theta: 0.4}   # hot, so that escapes take a few dozen swings
bias: 0.5
record: {quantities: phi}         # without this line, the voltage is drawn too
step: 0.01
realizations: 5
seed: 1
profiles:
  smoke: {realizations: 2}
  paper: {scheme: euler, step: 0.004, rng: mt19937, scheduler: static}
