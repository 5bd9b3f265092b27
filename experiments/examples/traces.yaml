# A junction in its well rings at its plasma frequency. In the running state it oscillates at 2eV/h instead.
title: Plasma and Josephson oscillations
study: trajectories
junction: {critical_current: 2 uA, capacitance: 200 fF, resistance: 300 ohm, temperature: 1 K}
bias: 0.6 uA
threshold: none                   # every trajectory runs until max_time
max_time: 2 ns
show: [time_series, phase_portrait, spectrum]
realizations: 2
seed: 1
sweep:
  start: [rest, running]
profiles:
  smoke: {max_time: 0.2 ns, realizations: 1}
