# Below about 30 mK tunnelling takes over, and the width stops falling. The simulation is classical, and says so;
# the crossover formula joins it to the rate of tunnelling.
title: The width through the quantum crossover (100 Hz)
study: switching
junction: {critical_current: 9.489 uA, capacitance: 6.35 pF, resistance: 190 ohm, temperature: 0.1 K}
ramp: {rate: 100 Hz}
method: splitting
target_error: 8%
realizations: 5000
seed: 1
compare: [crossover, turnover]
sweep:
  junction.temperature: [8 mK, 12 mK, 18 mK, 25 mK, 35 mK, 50 mK, 75 mK, 110 mK, 170 mK, 250 mK]
profiles:
  smoke: {method: direct, ramp: {rate: 1 MHz}, realizations: 64, sweep: {junction.temperature: [1 K, 2 K, 4 K]}}
