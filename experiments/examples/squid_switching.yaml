# The switching current of a hysteretic dc SQUID with β_L = 0.5, under a lab's ramp. The flux is in flux quanta.
# No direct run could wait for so slow a ramp, so splitting finds the escape rates along it.
title: Switching current of a dc SQUID against its flux
study: switching
circuit:
  netlist: |
    .model tunnel jj(rtype=0, icrit=5u, cap=0.3p, rn=60)
    .param flux_quanta=0 arm=phi_zero/40u
    B1 left 0 tunnel
    B2 right 0 tunnel
    L1 left top arm
    L2 top right arm
    LCOIL coil 0 arm
    K1 L1 LCOIL 0.5
    K2 L2 LCOIL 0.5
    ICOIL 0 coil dc flux_quanta*40u
    IB 0 top dc 0
    .temp 1
  source: IB
start: rest
ramp: {rate: 1 mA/s}
threshold: "p(B1) + p(B2) > 3*pi"
method: splitting
target_error: 10%
seed: 1
sweep:
  circuit.parameters.flux_quanta: {from: 0, to: 0.3, points: 4}
profiles:
  smoke: {target_error: 40%, sweep: {circuit.parameters.flux_quanta: [0.1]}}
