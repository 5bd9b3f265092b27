# Switching currents under other noise. Rare long jumps give Lévy noise its tail towards low currents.
title: Coloured, shot and Lévy noise (5 MHz)
study: switching
junction: {critical_current: 1 uA, capacitance: 100 fF, resistance: 500 ohm, temperature: 0.3 K}
ramp: {rate: 5 MHz}
threshold: voltage
readout: {voltage: 100 uV, time: 0.1 ns}
realizations: 4000
seed: 1
series:
  - {label: thermal noise alone}
  - {label: coloured, noise: {kind: coloured, rms: 60 nA, correlation_time: 10 ps}}
  - {label: shot, noise: {kind: shot, current: 1 uA}}
  - {label: Lévy, noise: {kind: levy, alpha: 1.2, intensity: 2e-5}}
profiles:
  smoke: {title: "Other noise, smoke test", ramp: {rate: 200 MHz}, realizations: 100}
