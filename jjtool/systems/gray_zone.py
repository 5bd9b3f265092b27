"""The step for a pulse that carries a cold system near its barrier.

Noise then decides only within a narrow *gray zone* of pulses, so a small error in the noise-free trajectory changes the
probability a lot. That error is a share (step × rate)² of the excursion, and counts against the thermal width.
"""

import math

#: Measured on an overdamped junction under a rectangular pulse, this factor keeps the bias at 0.4%.
_FACTOR = 0.4
#: A narrower gray zone than this share of the excursion is taken for none, as hardly any pulse will lie within it.
_NARROWEST = 1e-5


def gray_zone_step(rate: float, width: float, excursion: float) -> float:
    """Return the largest step for a motion at this rate, over this distance, of an ensemble with this thermal width."""
    if not (rate > 0 and width > _NARROWEST * excursion > 0):
        return math.inf
    return _FACTOR * math.sqrt(width / excursion) / rate
