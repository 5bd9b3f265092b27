# The shunt damps the junction at its plasma frequency, but not at dc. When warm, the phase slips and is caught again
# many times before it switches, and the distribution narrows where that of a plain junction would widen.
title: The width collapses in phase diffusion (2 MHz)
study: switching
junction:
  critical_current: 1 uA
  capacitance: 100 fF
  resistance: 2 kohm
  temperature: 1 K
  shunt: {resistance: 150 ohm, capacitance: 1 pF}
ramp: {rate: 2 MHz}
threshold: voltage
readout: {voltage: 300 uV, time: 1 ns}
show: density
realizations: 2000
seed: 1
sweep:
  junction.temperature: [0.15 K, 0.3 K, 0.5 K, 0.75 K, 1 K, 1.5 K, 2 K, 3 K, 4 K]
profiles:
  smoke: {title: "Phase diffusion, smoke test", ramp: {rate: 50 MHz}, realizations: 64, sweep: {junction.temperature: [1 K, 3 K]}}
