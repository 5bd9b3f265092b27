# A passage over π is not a switch: at Q = 3.5 the phase is soon caught again. What a lab records depends on its
# readout, and lies far above that passage.
title: "What a readout records (200 Hz)"
study: switching
junction:
  critical_current: 0.748 uA
  capacitance: 88 fF
  resistance: 250 ohm
  temperature: 1.2 K
ramp: {rate: 200 Hz}
method: splitting
target_error: 10%
realizations: 10000
seed: 1
series:
  - {label: first passage over π, threshold: pi}
  - {label: "50 µV through 1 ns", threshold: voltage, readout: {voltage: 50 uV, time: 1 ns}}
  - {label: "50 µV through 10 ns", threshold: voltage, readout: {voltage: 50 uV, time: 10 ns}}
profiles:
  smoke: {title: "What a readout records, smoke test (20 MHz)", method: direct, ramp: {rate: 20 MHz}, realizations: 100}
