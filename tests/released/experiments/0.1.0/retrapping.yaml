# A passage over π is not always a switch: at Q = 3.5 the phase is often caught again in the
# next well. `threshold: running` waits for a run of ten periods, which moves the distribution
# up and narrows it.
title: "Retrapping moves and narrows the distribution (200 Hz)"
study: switching
junction:
  critical_current: 0.748 uA
  capacitance: 88 fF
  resistance: 250 ohm
  temperature: 1.2 K
ramp: {rate: 200 Hz}
scheme: simpson
method: splitting
target_error: 3%
realizations: 10000
seed: 1
series:
  - {label: first passage over π, threshold: pi}
  - {label: running state, threshold: running}
profiles:
  smoke: {title: "Retrapping, smoke test (20 MHz)", method: direct, ramp: {rate: 20 MHz}, realizations: 100}
