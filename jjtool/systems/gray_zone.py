"""The step for a pulse that carries a cold system near its barrier.

Noise then decides only within a narrow *gray zone* of pulses, so a small error in the noise-free trajectory changes the
probability a lot. That error is a share (step × rate)² of the excursion, and counts against the thermal width.
"""

import math

from jjtool.support.precision import FAINT_FRICTION

#: Measured on an overdamped junction under a rectangular pulse, this factor keeps the bias at 0.4%.
_FACTOR = 0.4
#: A narrower gray zone than this share of the excursion is taken for none, as hardly any pulse will lie within it.
_NARROWEST = 1e-5
#: Measured on a junction with β = 0.5 and θ = 1e-7, a shift by one thermal width changes a probability by this share.
_ROUNDING_FACTOR = 0.15


def gray_zone_step(rate: float, width: float, excursion: float) -> float:
    """Return the largest step for a motion at this rate, over this distance, of an ensemble with this thermal width."""
    if not (rate > 0 and width > _NARROWEST * excursion > 0):
        return math.inf
    return _FACTOR * math.sqrt(width / excursion) / rate


def gray_zone_rounding(friction: float, width: float, excursion: float, epsilon: float) -> float:
    """Return the error of a probability from rounding. `friction` is damping × step, and zero without inertia.

    Rounding the factor exp(-friction) changes the damping, and so the noise-free trajectory, by epsilon/friction.
    """
    share = epsilon / friction if friction > FAINT_FRICTION else 10 * epsilon
    return _ROUNDING_FACTOR * share * excursion / width if width > 0 else 0.0
