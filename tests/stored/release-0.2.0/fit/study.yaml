study: fit
data:
  file: ../../../../experiments/examples/fit.csv
junction:
  capacitance: 88 fF
  resistance: 1 kohm
ramp:
  rate: 1 mA/s
  start: 0.3 uA
