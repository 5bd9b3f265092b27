"""Following the bottom of a well while the bias changes slowly."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jjtool.support.warning_filters import caught_warnings
from jjtool.systems.equations import Equations
from jjtool.systems.force_probe import Probe

#: Each of the three phases (settling, the ramp, and settling again) lasts so many relaxation times.
_DURATION = 2000
#: The start is moved by this share of its first displacement, so that it leaves a saddle on a line of symmetry.
_NUDGE = 1e-6


def follow_well(equations: Equations, biases: np.ndarray, start: ArrayLike | None = None) -> np.ndarray:
    """Return the bottom of the well at each of these evenly spaced biases, for as long as that well lasts.

    It is found by overdamped, noise-free motion from the start. No row is returned if that finds no well.
    """
    from scipy.integrate import odeint

    probe, origin = Probe(equations), np.array(equations.start if start is None else start, float)
    slopes = np.abs(probe.slopes(origin, biases[0]))
    if not 0 < (softest := slopes[slopes > 1e-6 * slopes.max()].min(initial=math.inf)) < math.inf:
        return np.empty((0, len(origin)))
    mobility = ~np.isin(equations.names, equations.free_coordinates) * _DURATION / softest

    def velocity(point: np.ndarray, phase: float) -> np.ndarray:
        return np.asarray(mobility * probe.at(probe.forces, point, np.interp(phase, [1, 2], biases[[0, -1]])))

    scale = max(np.abs(velocity(origin, phase)).max() for phase in (0, 3)) / _DURATION
    phases = np.r_[0, np.linspace(1, 2, len(biases))[:-1], 3]
    with caught_warnings():  # a force that jumps defeats the solver, which its report tells
        nudged = origin + _NUDGE * scale * 0.7 ** np.arange(len(origin))
        tolerances = {"rtol": 1e-8, "atol": 1e-8 * scale or None, "mxstep": 2000}
        way, report = odeint(velocity, nudged, phases, full_output=True, hmax=0.01, **tolerances)
    count = 0
    for point, bias, phase, reached in zip(way[1:], biases, phases[1:], report["tcur"], strict=True):
        is_inside = reached >= phase and (probe.at(probe.margins, point, bias) < 0).all()
        if not (is_inside and probe.slopes(point, bias).min() > -1e-6 * softest):
            break
        count += 1
    return np.asarray(way[1 : count + 1])


def started_in_the_well(equations: Equations, first_bias: float, bias: float) -> Equations:
    """Return the equations, starting at rest where a slow ramp from `first_bias` has taken the well at `bias`.

    If the well vanishes on the way, its last position counts.
    """
    if not len(bottoms := follow_well(equations, np.linspace(first_bias, bias, 32))):
        return equations

    def moved(one: Equations) -> Equations:
        places = zip(one.coordinates, bottoms[-1].tolist(), strict=True)
        coordinates = tuple(replace(c, start=float(f"{position:.10g}"), speed=0.0) for c, position in places)
        starts = {name for c in coordinates for name in (c.name, c.velocity)}
        drawn = {name: law for name, law in one.drawn.items() if name not in starts}
        return replace(
            one, coordinates=coordinates, drawn=drawn, smooth_form=one.smooth_form and moved(one.smooth_form)
        )

    return moved(equations)
