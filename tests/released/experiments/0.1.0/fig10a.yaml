# The paper's Fig. 10a: escape times in single and in double precision. The two runs have
# independent noise, so their difference should stay inside the band of the inset.
title: "Fig. 10a: escape times in single and double precision"
study: escape
junction:
  critical_current: 0.748 uA
  capacitance: 88 fF
  resistance: 250 ohm
  temperature: 1.2 K
bias: 0.6                         # the paper names no bias
threshold: barrier                # as in the paper's Algorithm 1
realizations: 30000
seed: 1
series:
  - {label: float, precision: float}
  - {label: double, precision: double}
profiles:
  smoke: {realizations: 200}
  full: {}                        # the default already has the paper's N_r
  paper: {scheme: euler, step: 1e-4, rng: mt19937, scheduler: static}
