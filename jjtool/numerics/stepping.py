"""The step: what `auto` chooses, where a step turns unstable, and the bias of Euler's scheme.

benchmarks/step_bias.py measures the bias that these rules leave; docs/methods.md derives them.
"""

import math
from dataclasses import dataclass

_BUDGET = 0.006  # the share of the rate that the step may cost through the barrier's exponent
_MEAN_SLOPE = 0.88  # a step's error in temperature goes with the force's slope, which falls towards the top
_PREFACTOR = 1.3  # kT: the rate's prefactor takes back so much of Euler's heating
#: Simpson's error vanishes where the force does. At a threshold on a slope it is this, measured, times (hF)²/kT.
SIMPSON_GRAZE = 1 / 17
#: For splitting, βh times the barrier in kT. More is as accurate, but one step's noise then leaps over so many
#: levels of energy that the variance grows by more than the steps saved.
LEVEL_LEAP = 1.0
STEPS_TO_ESCAPE = 250  # an escape is recorded half a step late, on average


@dataclass(frozen=True)
class Scales:
    """What the step must resolve."""

    stiffness: float  # the force's slope where escapes start: ω²
    steepest: float  # its largest slope anywhere on the way
    barrier: float  # in kT
    time: float  # a low estimate of the time to escape
    turning: float = 0.0  # the fastest rate, in radians, at which the force is swept through: by speed or by a drive
    graze: float = 0.0  # the force against a threshold that lies on a slope, over the thermal speed


def automatic_step(scheme: str, beta: float, scales: Scales, splitting: bool = False) -> float:
    """The largest step, to two digits, that keeps the rate's bias under 1%. Infinite if nothing limits it."""
    weight = max(_MEAN_SLOPE * scales.barrier, 2.0)
    omega, fastest = math.sqrt(scales.stiffness), math.sqrt(scales.steepest)
    # Each entry is a rate, and the most that one step may take of it.
    if scheme == "euler":
        heating = scales.stiffness / beta if beta else fastest * 100
        limits = [(heating, _BUDGET / weight), (beta, 0.02), (fastest, 0.02), (scales.turning, 0.02)]
    elif scheme == "baoab":
        limits = [(omega, math.sqrt(12 * _BUDGET / weight)), (beta, 0.2), (fastest, 0.3), (scales.turning, 0.2)]
    else:
        limits = [(omega, 0.45), (beta, 0.2), (fastest, 0.7), (scales.turning, 0.3)]
        limits.append((scales.graze, math.sqrt(_BUDGET / SIMPSON_GRAZE)))
    if splitting and beta < omega:
        limits.append((beta * scales.barrier, LEVEL_LEAP))
    step = min([scales.time / STEPS_TO_ESCAPE] + [share / rate for rate, share in limits if rate > 0])
    return two_digits(step) if 0 < step < math.inf else step


def quicker_scheme(baoab: float, simpson: float, cost: float, given: float) -> str:
    """From the largest step of each, and the `cost` of Simpson's step over BAOAB's. The `given` step may be NaN."""
    if math.isnan(given):
        return "simpson" if simpson > cost * baoab else "baoab"
    return "simpson" if given > baoab < simpson else "baoab"


def two_digits(step: float) -> float:
    """Rounded down."""
    exponent = math.floor(math.log10(step)) - 1
    return float(f"{math.floor(step / 10.0**exponent)}e{exponent}")


def stable_step(scheme: str, beta: float, stiffness: float, inertia: bool = True) -> float:
    """Beyond this step, an oscillation in a well of this stiffness grows without bound."""
    if stiffness <= 0:
        return 2 / beta if scheme == "euler" and inertia and beta else math.inf
    if not inertia:
        return 2 * beta / stiffness
    if scheme != "euler":
        return (2 if scheme == "baoab" else math.sqrt(6)) / math.sqrt(stiffness)
    if beta**2 <= 4 * stiffness:
        return beta / stiffness
    return 4 / (beta + math.sqrt(beta**2 - 4 * stiffness))


def euler_bias(step: float, beta: float, scales: Scales) -> float:
    """The relative excess of Euler's rate: it feeds energy in as if the damping were β − hω²."""
    heating = step * scales.stiffness / beta
    return math.expm1(min(heating * max(_MEAN_SLOPE * scales.barrier - _PREFACTOR, 1), 50))
