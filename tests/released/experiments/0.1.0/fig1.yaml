# The paper's Fig. 1: the washboard potential. Nothing is simulated.
title: "Fig. 1: the washboard potential"
study: potential
junction: {V0: 1, beta: 0.05, theta: 0.15}
bias: 0.5
threshold: barrier                # or pi, or a phase
profiles:
  smoke: {}
