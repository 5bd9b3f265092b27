"""The error that rounding causes in the result of a junction with any parts."""

import math
from collections.abc import Iterator

from jjtool.support.precision import EPSILON, increment_error
from jjtool.systems.closed_forms import HIGHEST_SPLIT_BARRIER
from jjtool.systems.gray_zone import gray_zone_rounding
from jjtool.systems.junction.scales import JunctionScales

#: Lévy jumps may throw a phase that is not folded this many radians away.
_THROWN = 1e9


def rounding_error(scales: JunctionScales, step: float, precision: str, burn_in: float) -> float:
    junction, problem, epsilon = scales.junction, scales.problem, EPSILON[precision]
    errors = [float(increment_error(*variable, precision)) for variable in _variables(scales, step)]
    for extent in (signal.extent for signal in junction.signals if signal.extent.half_width < math.inf):
        errors.append(epsilon * extent.half_width / max(extent.finest, 100 * step))
        if junction.threshold != "none":
            width, friction = (
                math.sqrt(junction.effective_temperature / junction.V0),
                junction.inertia * junction.damping * step,
            )
            errors.append(gray_zone_rounding(friction, width, min(extent.peak, 1.0), epsilon))
    if junction.threshold == "none":  # windings are counted in whole numbers, which must stay exact
        windings = scales.running_speed * ((problem.max_time or 0) + burn_in) / junction.relation.period
        errors.append(float(epsilon * windings > 0.5))
    return max(*errors, bias_rounding_error(scales, scales.barrier, precision))


def bias_rounding_error(scales: JunctionScales, barrier: float, precision: str) -> float:
    """Return the error from the last digit of the bias. The barrier goes as (1 − γ)^1.5, so it counts near Ic.

    The error is weighted by a tenth, because it equals a change of the bias that no experiment could resolve.
    """
    if scales.problem.ramp is not None or not 0 < barrier <= HIGHEST_SPLIT_BARRIER:
        return 0.0
    gap = max(1 - scales.problem.tilt / scales.junction.relation.max_current, 1e-30)
    return 0.1 * 1.5 * barrier * EPSILON[precision] / gap


def _variables(scales: JunctionScales, step: float) -> Iterator[tuple[float, float, float]]:
    """Yield the size of each variable of the state, and what noise and drift add to it in one step."""
    junction, level = scales.junction, scales.level
    thermal_speed = math.sqrt(junction.effective_temperature)
    speed = scales.running_speed + thermal_speed
    voltage_noise = thermal_speed if junction.inertia else thermal_speed * math.sqrt(2 / junction.beta / step)
    thrown = _THROWN if level is not None and scales.problem.equations.has_unbounded_jumps else 0.0
    phase = max(abs(level or math.pi), abs(junction.first_phase(scales.problem.tilt)), thrown)
    yield phase, step * voltage_noise, step * junction.frequency
    if junction.inertia:
        yield speed, math.sqrt(2 * junction.damping * step) * thermal_speed, junction.beta * step * speed
    filters = [junction.readout] if junction.readout else []
    for size, time in [*filters, *([(speed, junction.shunt.time)] if junction.shunt else [])]:
        yield size, voltage_noise * step / time, size * step / time
    for noise in junction.noises:
        if noise.memory:
            yield 1.0, math.sqrt(step / noise.memory[1]), 0.0
