# A fit of critical current and temperature to switching currents.
# The data in fit.csv are SIMULATED, by jjtool's direct method, for Ic = 0.748 uA and T = 0.5 K.
# Its first lines give the command. Put your own file's name under `data`.
title: A fit to switching currents (simulated data)
study: fit
data: {file: fit.csv}             # column and unit are read from its header
junction: {capacitance: 88 fF, resistance: 1 kohm}
ramp: {rate: 1 mA/s, start: 0.3 uA}
fit: [critical_current, temperature]
profiles:
  smoke: {}
