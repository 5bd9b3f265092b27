"""What a circuit's step has to resolve, from its parts. benchmarks/circuits.py measures the bias that is left."""

import math

import numpy as np

from jjtool.numerics import rounding
from jjtool.numerics.stepping import Scales, automatic_step, two_digits
from jjtool.systems.circuit import Circuit
from jjtool.systems.current_phase import Relation
from jjtool.systems.junction import RUNNING_PERIODS
from jjtool.systems.run import Run

_DIRECT_BARRIER = 25.0  # kT: no direct run climbs higher
_BUDGET = 0.004  # for each part of the bias
_HEUN = 0.12  # its bias, over the barrier in kT times the square of the well's relaxation in a step
#: Radians of a running phase in a step: without inertia, with it under a signal, and with inertia alone. There its
#: ripple is slight, and only has to stay clear of the step's own period.
_RUNNING_TURN = 0.15, 0.3, 0.6
_CARRIER_TURN = 0.15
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
        speed = min(speed, level + math.sqrt(2 * V0 * gamma * way))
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
    # Simpson's long step rests on the equilibrium of the well, and on a threshold that no ripple decides.
    balanced = not (circuit.signals or circuit.noises or (shunt and shunt.theta != circuit.theta))
    quiet = (
        balanced and circuit.heat > 0 and circuit.threshold not in ("voltage", "none") and circuit.start != "running"
    )
    if circuit.signals:  # a step shifts the resonance
        height = max(height, min(circuit.frequency / circuit.damping, _SHARPEST))
    if circuit.threshold in ("voltage", "none"):  # and the energy that a running phase loses
        height = max(height, _DIRECT_BARRIER)
    scales = Scales(stiffness, stiffness, height, time, relation.wavenumber * math.sqrt(circuit.heat), graze)
    step = automatic_step(
        scheme if quiet or scheme == "euler" else "baoab", friction, scales, run.method == "splitting"
    )
    speed = relation.wavenumber * running_speed(run)
    return min(step, _RUNNING_TURN[1 if circuit.signals else 2] / speed if speed else math.inf)


def _overdamped(run: Run, scheme: str, height: float, time: float) -> float:
    circuit = circuit_of(run)
    wavenumber, weight = circuit.relation.wavenumber, max(height, 4)
    rates = [
        circuit.frequency * math.sqrt(_HEUN * weight / _BUDGET),
        wavenumber * running_speed(run) / _RUNNING_TURN[0],
        wavenumber**2 * circuit.heat / circuit.beta / 0.05,  # noise alone crosses a harmonic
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


def rounding_error(run: Run) -> float:
    """Of the parts of the state that a step changes least, in the run's precision."""
    circuit, step = circuit_of(run), run.step
    jumps = any(noise.jump == math.inf for noise in circuit.noises)
    thermal, speed = math.sqrt(circuit.heat), running_speed(run)
    jitter = thermal if circuit.inertia else math.sqrt(2 * circuit.heat / circuit.beta / step)  # of the voltage
    ripple = circuit.frequency
    # Each: its size, and the noise and the drift of one step.
    parts = [
        (
            max(
                abs(run.known.level or math.pi),
                abs(circuit.first_phase(run.tilt)),
                1e5 * jumps * (run.known.level is not None),
            ),
            step * jitter,
            step * ripple,
        )
    ]
    if circuit.inertia:
        parts.append(
            (speed + thermal, math.sqrt(2 * circuit.damping * step) * thermal, circuit.beta * step * (speed + thermal))
        )
    slow = [(circuit.readout.voltage, circuit.readout.time)] if circuit.readout else []
    slow += [(speed + thermal, circuit.shunt.time)] if circuit.shunt else []
    parts += [(size, jitter * step / time, size * step / time) for size, time in slow]
    parts += [(1.0, math.sqrt(step / noise.memory[1]), 0.0) for noise in circuit.noises if noise.memory]
    errors = [
        float(rounding.increment_error(size, np.float64(noise), drift, run.precision)) for size, noise, drift in parts
    ]
    grain = rounding.EPSILON[run.precision]
    for signal in circuit.signals:
        if signal.extent.reach < math.inf:
            errors.append(grain * signal.extent.reach / max(signal.extent.finest, 100 * step))
    if run.averaging:  # windings are counted in whole numbers
        errors.append(float(grain * speed * ((run.max_time or 0) + run.time_to_settle) > 3))
    if circuit.heat and run.ramp is None and 0 < (height := barrier(run)) < 100:  # the last digit of the bias
        errors.append(0.15 * height * grain / max(1 - run.tilt / circuit.relation.highest, 1e-30))
    return max(errors)
