"""Whether a precision has the digits for a circuit."""

import math
from collections.abc import Iterator

import numpy as np

from jjtool.accuracy.survey.rounding import EPSILON, increment_error
from jjtool.runs.run import Run
from jjtool.systems.junction.scales import barrier, circuit_of, running_speed

_THROWN = 1e9  # radians, by Lévy's jumps, where nothing folds the phase
_HIGHEST = 100.0  # kT


def rounding_error(run: Run) -> float:
    circuit, grain = circuit_of(run), EPSILON[run.precision]
    errors = [
        float(increment_error(size, np.float64(noise), drift, run.precision)) for size, noise, drift in _parts(run)
    ]
    for extent in (signal.extent for signal in circuit.signals if signal.extent.reach < math.inf):
        errors.append(grain * extent.reach / max(extent.finest, 100 * run.step))
    if run.averaging:  # windings are counted in whole numbers
        windings = running_speed(run) * ((run.max_time or 0) + run.time_to_settle) / circuit.relation.period
        errors.append(float(grain * windings > 0.5))
    if run.ramp is None and 0 < (height := barrier(run)) < _HIGHEST:  # near Ic, the last digit of the bias counts
        errors.append(0.15 * height * grain / max(1 - run.tilt / circuit.relation.highest, 1e-30))
    return max(errors)


def _parts(run: Run) -> Iterator[tuple[float, float, float]]:
    """For each part of the state: its size, and what noise and drift add to it in a step."""
    circuit, step, level = circuit_of(run), run.step, run.known.level
    thermal = math.sqrt(circuit.heat)
    speed = running_speed(run) + thermal
    jitter = thermal if circuit.inertia else math.sqrt(2 * circuit.heat / circuit.beta / step)  # of the voltage
    thrown = _THROWN * (level is not None and any(noise.jump == math.inf for noise in circuit.noises))
    yield (
        max(abs(level or math.pi), abs(circuit.first_phase(run.tilt)), thrown),
        step * jitter,
        step * circuit.frequency,
    )
    if circuit.inertia:
        yield speed, math.sqrt(2 * circuit.damping * step) * thermal, circuit.beta * step * speed
    followers = [circuit.readout] if circuit.readout else []
    for size, time in [*followers, *([(speed, circuit.shunt.time)] if circuit.shunt else [])]:
        yield size, jitter * step / time, size * step / time
    for noise in circuit.noises:
        if noise.memory:
            yield 1.0, math.sqrt(step / noise.memory[1]), 0.0
