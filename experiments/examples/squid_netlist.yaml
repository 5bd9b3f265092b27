# A dc SQUID from its netlist, with β_L = 1 and βc = 0.5. The flux comes from a coil, and is given in flux quanta.
# The second panel is the flux noise, in flux quanta per √Hz.
title: Voltage and flux noise of a dc SQUID
study: voltage
circuit:
  netlist: |
    .model shunted jj(rtype=0, icrit=10u, cap=0.16p, rn=10)
    .param flux_quanta=0 arm=phi_zero/40u
    B1 left 0 shunted
    B2 right 0 shunted
    L1 left top arm
    L2 top right arm
    LCOIL coil 0 arm
    K1 L1 LCOIL 0.5
    K2 L2 LCOIL 0.5
    ICOIL 0 coil dc flux_quanta*40u
    IB 0 top dc 0
    .temp 4.2
  source: IB
average: v(top)
show: noise
max_time: 6 ns
realizations: 400
seed: 1
series:
  - {label: 18 µA, bias: 18 uA}
  - {label: 20 µA, bias: 20 uA}
  - {label: 22 µA, bias: 22 uA}
sweep:
  circuit.parameters.flux_quanta: {from: 0, to: 1, points: 41}
profiles:
  smoke: {max_time: 2 ns, realizations: 16, series: null, bias: 21 uA, sweep: {circuit.parameters.flux_quanta: {points: 3}}}
