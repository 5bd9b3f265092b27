"""What a circuit's step has to resolve, from its parts. benchmarks/circuits.py measures the bias that is left."""

import math

from jjtool.numerics.stepping import Scales, automatic_step, two_digits
from jjtool.runs.run import Run
from jjtool.systems.junction.current_phase import Relation
from jjtool.systems.junction.device import Circuit
from jjtool.systems.junction.paper_equations import RUNNING_PERIODS

_DIRECT_BARRIER = 25.0  # kT: no direct run climbs higher
_BUDGET = 0.004  # for each part of the bias
_HEUN = 0.12  # its bias, over the barrier in kT times the square of the well's relaxation in a step
#: Radians of a running phase in a step: without inertia, with it under a signal, and with inertia alone. There its
#: ripple is slight, and only has to stay clear of the step's own period.
_RUNNING_TURN = 0.15, 0.3, 1.5
_CARRIER_TURN = 0.15
#: Of the plasma oscillation in a step, where the energy that a running phase loses matters. A mean voltage, with its
#: small error bar, gets half of it.
_RUNNING_SWING = 0.2
_STEPS_A_FEATURE = 8
_SHARPEST = 30.0  # Q: the well is not harmonic enough for a sharper resonance


def circuit_of(run: Run) -> Circuit:
    assert run.known.circuit is not None
    return run.known.circuit


def well_time(circuit: Circuit, gamma: float) -> float:
    """In which the phase relaxes in its well."""
    softness = math.sqrt(max(1 - min(gamma / circuit.relation.largest, 1) ** 2, 1e-3))
    return circuit.inertia / circuit.damping + circuit.damping / (circuit.V0 * circuit.relation.steepest * softness)


def relaxation_time(circuit: Circuit, gamma: float) -> float:
    """The slowest of all its parts."""
    times = [well_time(circuit, gamma), *[noise.memory[1] for noise in circuit.noises if noise.memory]]
    runs = circuit.threshold in ("voltage", "none") and (circuit.start == "running" or circuit.threshold == "none")
    charge = circuit.shunt.capacitance if circuit.shunt else 0.0
    times += [(circuit.inertia + charge) / circuit.beta] * runs
    # In a well the junction is a short, and the shunt's capacitor follows it by its own resistor.
    times += [circuit.shunt.time] if circuit.shunt else []
    return max([*times, circuit.readout.time if circuit.readout else 0.0])


def barrier(run: Run) -> float:
    """In kT; along a ramp, where the earliest switches are."""
    circuit = circuit_of(run)
    height = circuit.V0 * circuit.relation.barrier(max(run.tilt, 0))
    height = height / circuit.heat if circuit.heat else math.inf if height else 0.0
    if run.ramp is not None:
        height = min(height, math.log(2 + circuit.frequency * circuit.relation.largest / run.ramp))
    return height


def typical_bias(run: Run) -> float:
    """Of an escape from the well, roughly."""
    circuit = circuit_of(run)
    if run.ramp is None:
        return run.tilt
    height = max(barrier(run) - 4, 0) * circuit.heat / circuit.V0
    return max(run.tilt, _bias_with(circuit.relation, height))


def _bias_with(relation: Relation, height: float) -> float:
    low, high = 0.0, max(relation.highest, 0.0)
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if relation.barrier(middle) > height else (low, middle)
    return high


def running_speed(run: Run) -> float:
    """The highest that the phase gets to before a realization ends, but for its ripple."""
    circuit, gamma = circuit_of(run), abs(run.tilt)
    readout, V0 = circuit.readout, circuit.V0
    if run.ramp is not None and circuit.start != "running":
        gamma = max(gamma, circuit.relation.highest) + (readout.voltage / circuit.ohmic(1) if readout else 0)
    gamma += sum(noise.memory[0] for noise in circuit.noises if noise.memory)
    speed = circuit.ohmic(gamma)
    if circuit.inertia and circuit.start != "running" and circuit.threshold != "none":
        way = (RUNNING_PERIODS + 1) * circuit.relation.period
        if circuit.threshold != "running":
            way = (run.known.level or math.pi) - circuit.first_phase(run.tilt)
        way, level = (readout.voltage * readout.time, readout.voltage) if readout else (way, 0.0)
        gained = math.sqrt(2 * V0 * gamma * way)
        if shunt := circuit.shunt:  # once its resistor carries the current, its capacitor has to be charged too
            gained = min(gained, gained / math.sqrt(1 + shunt.capacitance) + V0 * gamma / shunt.beta)
        speed = min(speed, level + gained)
    for signal in circuit.signals:
        extent = signal.extent
        friction = math.hypot(circuit.beta, circuit.inertia * (signal.omega or 0))
        kicked = extent.area * (1 + 1 / (circuit.beta * signal.every) if signal.every else 1)
        speed += V0 * min(extent.peak / friction, kicked if circuit.inertia else math.inf)
    return speed + V0 * circuit.inertia * sum(noise.jump for noise in circuit.noises if noise.jump < math.inf)


def advised_step(run: Run, scheme: str, time: float) -> float:
    """`time` is a low estimate of a realization's."""
    circuit = circuit_of(run)
    height = min(barrier(run), 100.0 if run.method == "splitting" else _DIRECT_BARRIER)
    step = (_with_inertia if circuit.inertia else _overdamped)(run, scheme, height, time)
    limits = [step, circuit.readout.time / _STEPS_A_FEATURE if circuit.readout else math.inf]
    for signal in circuit.signals:
        # A shorter feature acts by its area alone, which any step keeps.
        limits.append(max(signal.extent.finest / _STEPS_A_FEATURE, step / _STEPS_A_FEATURE))
        limits += [_CARRIER_TURN / signal.omega] if signal.omega else []
        limits += [signal.every / 2 / _STEPS_A_FEATURE] if signal.every else []
    return two_digits(min(limits))


def _with_inertia(run: Run, scheme: str, height: float, time: float) -> float:
    circuit = circuit_of(run)
    relation, shunt = circuit.relation, circuit.shunt
    stiffness, friction = circuit.frequency**2, circuit.beta + (shunt.beta * min(1, shunt.capacitance) if shunt else 0)
    level, graze = run.known.level, 0.0
    if level is not None and circuit.heat:
        graze = circuit.V0 * max(float(relation(level)) - typical_bias(run), 0) / math.sqrt(circuit.heat)
    # Simpson's long step rests on the equilibrium of the well.
    balanced = not (circuit.signals or circuit.noises or (shunt and shunt.theta != circuit.theta))
    if circuit.signals:  # a step shifts the resonance
        height = max(height, min(circuit.frequency / circuit.damping, _SHARPEST))
    scales = Scales(stiffness, stiffness, height, time, relation.wavenumber * math.sqrt(circuit.heat), graze)
    rule = scheme if balanced or scheme == "euler" else "baoab"
    limits = [automatic_step(rule, friction, scales, run.method == "splitting")]
    if run.known.level is None or not circuit.heat:
        limits.append(_RUNNING_SWING / (1 + run.averaging) / circuit.frequency / math.sqrt(relation.wavenumber))
    if speed := relation.wavenumber * running_speed(run):
        limits.append(_RUNNING_TURN[1 if circuit.signals else 2] / speed)
    return min(limits)


def _overdamped(run: Run, scheme: str, height: float, time: float) -> float:
    circuit = circuit_of(run)
    wavenumber, weight = circuit.relation.wavenumber, max(height, 4)
    rates = [
        circuit.frequency * math.sqrt(_HEUN * weight / _BUDGET),
        wavenumber * running_speed(run) / _RUNNING_TURN[0],
        min(wavenumber, 3 * circuit.relation.leading) ** 2
        * circuit.heat
        / circuit.beta
        / 0.05,  # noise alone crosses a harmonic
        1 / (2 * _BUDGET * time),
    ]
    if circuit.shunt and circuit.shunt.beta > _BUDGET * circuit.beta:
        rates.append(4 / (circuit.shunt.time + circuit.shunt.capacitance / circuit.beta))
    step = 1 / max(rates) / (30 if scheme == "euler" else 1)
    while _missed_passages(run, step) > _BUDGET:
        step /= 1.5
    return step


def _missed_passages(run: Run, step: float) -> float:
    """Without inertia, the bridge between steps knows only white noise. This is the share that the rest loses."""
    circuit, gamma = circuit_of(run), typical_bias(run)
    stride = circuit.ohmic(sum(noise.stride(step) for noise in circuit.noises)) / 2
    if circuit.readout:
        return stride / (circuit.readout.voltage * circuit.readout.time)
    well, level = circuit.relation.well(gamma), run.known.level
    if well is None or not stride or circuit.threshold == "none":
        return 0.0
    width = math.sqrt(circuit.heat / (circuit.V0 * circuit.relation.steepest)) or well.top - well.bottom
    beyond = 0.0 if level is None else max(level - well.top, 0) / width
    return stride / width * math.exp(-(beyond**2) / 4) / (1 + beyond)
