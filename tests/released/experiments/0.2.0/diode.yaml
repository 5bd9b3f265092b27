# A second harmonic that is out of phase makes the critical current differ between the polarities.
title: The two polarities of a Josephson diode (2 MHz)
study: switching
junction:
  critical_current: 1 uA
  capacitance: 100 fF
  resistance: 1 kohm
  temperature: 0.5 K
  current_phase: "sin(phi) + g*sin(2*phi + delta)"
  parameters: {g: 0.3, delta: 1.2}
ramp: {rate: 2 MHz}
threshold: voltage
readout: {voltage: 100 uV, time: 0.1 ns}
show: density
realizations: 5000
seed: 1
series:
  - {label: positive, ramp.stop: 2 uA}
  - {label: negative, ramp.stop: -2 uA}
profiles:
  smoke: {title: "Diode, smoke test", ramp: {rate: 100 MHz}, realizations: 100}
