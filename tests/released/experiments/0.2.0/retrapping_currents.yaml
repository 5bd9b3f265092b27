# The ramp runs down from the running state, until the readout sees the voltage vanish. Noise traps the phase early.
title: Retrapping currents against temperature (10 MHz)
study: switching
junction: {critical_current: 1 uA, capacitance: 100 fF, resistance: 600 ohm, temperature: 1 K}
start: running
ramp: {start: 0.5 uA, stop: 0 uA, rate: 10 MHz}
threshold: voltage
readout: {voltage: 20 uV, time: 0.2 ns}
show: density
realizations: 10000
seed: 1
sweep:
  junction.temperature: [0.25 K, 0.5 K, 1 K, 2 K, 4 K]
profiles:
  smoke: {title: "Retrapping currents, smoke test", ramp: {rate: 200 MHz}, realizations: 100}
