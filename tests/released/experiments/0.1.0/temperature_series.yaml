# Switching currents against temperature. A sweep adds mean, width and skewness to the figure.
title: "Switching currents against temperature (200 kHz)"
study: switching
junction:
  critical_current: 0.748 uA
  capacitance: 88 fF
  resistance: 250 ohm
  temperature: 1.2 K
ramp: {rate: 200 kHz}
scheme: simpson
realizations: 4000
seed: 1
compare: [turnover]
sweep:
  junction.temperature: {from: 0.3 K, to: 1.5 K, points: 5}
profiles:
  smoke: {title: "Temperature series, smoke test (20 MHz)", ramp: {rate: 20 MHz}, realizations: 100}
