"""Following the bottom of a well while the bias changes slowly."""

import math
import warnings
from dataclasses import replace

import numpy as np

from jjtool.systems.equations import Equations
from jjtool.systems.force_probe import Probe

#: The whole relaxation lasts so many of the slowest relaxation times at the start. The bias changes in its middle half.
_DURATION = 400
#: The number of times at which the way is tested for a well.
_SAMPLES = 64


def started_in_the_well(equations: Equations, first_bias: float, bias: float) -> Equations:
    """Return the equations, starting at rest where a slow ramp from `first_bias` has taken the well at `bias`.

    The well is followed by overdamped, noise-free motion. If it vanishes on the way, its last position counts.
    """
    from scipy.integrate import odeint

    probe = Probe(equations)
    slopes = np.abs(probe.start_slopes(first_bias))
    if not 0 < (softest := slopes[slopes > 1e-6 * slopes.max()].min(initial=math.inf)) < math.inf:
        return equations
    free = np.isin(equations.names, equations.free_coordinates)

    def bias_at(progress: float) -> float:
        return float(np.interp(progress, [0.25, 0.75], [first_bias, bias]))

    def velocity(point: np.ndarray, progress: float) -> np.ndarray:
        return np.where(free, 0, probe.at(probe.forces, point, bias_at(progress)) * _DURATION / softest)

    times, start = np.linspace(0, 1, _SAMPLES), np.array(equations.start)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a force that jumps defeats the solver, which its report tells
        scale = np.abs(velocity(start, 1)).max() / _DURATION
        way, report = odeint(velocity, start, times, rtol=1e-6, atol=1e-6 * scale or None, full_output=True)
    for point, time, reached in zip(way[1:], times[1:], report["tcur"], strict=True):
        if not reached >= time or not (probe.at(probe.margins, point, bias_at(time)) < 0).all():
            break
        if probe.slopes(point, bias_at(time)).min() > -1e-6 * softest:
            start = point
        elif time > 0.25:
            break
    moved = zip(equations.coordinates, start.tolist(), strict=True)
    coordinates = tuple(replace(one, start=float(f"{position:.12g}"), speed=0.0) for one, position in moved)
    starts = {name for one in coordinates for name in (one.name, one.velocity)}
    drawn = {name: law for name, law in equations.drawn.items() if name not in starts}
    smooth = equations.smooth_form and started_in_the_well(equations.smooth_form, first_bias, bias)
    return replace(equations, coordinates=coordinates, drawn=drawn, smooth_form=smooth)
