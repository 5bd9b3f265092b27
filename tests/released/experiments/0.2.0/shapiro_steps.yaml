# Microwaves lock the phase, and the voltage stays at multiples of hf/2e = 20.7 µV.
title: Shapiro steps at 10 GHz
study: voltage
junction: {critical_current: 10 uA, capacitance: 0 F, resistance: 4 ohm, temperature: 1 K}
signal: {shape: sine, amplitude: 0 uA, frequency: 10 GHz, phase: random}
max_time: 20 ns
realizations: 32
seed: 1
sweep:
  signal.amplitude: {from: 0 uA, to: 20 uA, points: 6}
  bias: {from: 0 uA, to: 24 uA, points: 61}
profiles:
  smoke: {max_time: 2 ns, realizations: 8, sweep: {signal.amplitude: {points: 3}, bias: {points: 4}}}
