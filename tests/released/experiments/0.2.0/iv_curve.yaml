# An underdamped junction is hysteretic: from rest it stays superconducting up to nearly Ic, and once running it
# keeps on down to the retrapping current.
title: A hysteretic I–V curve
study: voltage
junction: {critical_current: 1 uA, capacitance: 100 fF, resistance: 300 ohm, temperature: 0.1 K}
max_time: 20 ns
realizations: 64
seed: 1
sweep:
  start: [rest, running]
  bias: {from: -1.4 uA, to: 1.4 uA, points: 57}
profiles:
  smoke: {max_time: 2 ns, realizations: 8, sweep: {bias: {points: 5}}}
