"""Events that lie too far out for any fit. An S-curve has none."""

import math

import numpy as np

from jjtool.fitting.initial_guess import hazard_summary
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.measurements.measurement import Measurement

#: An event is an outlier if the whole measurement had less than this chance of one so far out.
OUTLIER_PROBABILITY = 1e-3
Outliers = tuple[np.ndarray, bool]


def find_before_fit(law: SwitchingLaw, noisy: bool) -> Outliers:
    """Before there is a fit, the hazard is taken to grow exponentially."""
    data = law.measurement
    if data.pulse:
        return _none(data)
    middle, hazard, scale = hazard_summary(law)
    scale *= 1 + noisy  # noise gives the steep side a tail
    far = _improbable(data, *[hazard * np.exp((ends - middle) / scale) for ends in _ends(data)])
    return far if leaves_enough(data, far) else _none(data)


def _none(data: Measurement) -> Outliers:
    return np.zeros(len(data.current), bool), False


def _ends(data: Measurement) -> tuple[np.ndarray, np.ndarray]:
    """Where each event's interval begins, and then the ramp's end; and where each interval ends."""
    return np.append(
        data.current - data.spacing / 2, data.stop if data.unswitched else data.current[0]
    ), data.current + data.spacing / 2


def find_after_fit(law: SwitchingLaw, setup: Setup) -> Outliers:
    if law.measurement.pulse:
        return _none(law.measurement)
    # Nothing is left to switch beyond Ic, and a wild value must not stretch the grid.
    reach = setup.critical_current + law.measurement.spacing + abs(setup.offset) + 8 * (setup.readout_noise or 0)
    return _improbable(
        law.measurement, *[law.hazard(setup, np.minimum(ends, reach)) for ends in _ends(law.measurement)]
    )


def _improbable(data: Measurement, before: np.ndarray, after: np.ndarray) -> Outliers:
    """Which events are outliers, and whether the sweeps that never switched are."""
    least = OUTLIER_PROBABILITY / (data.events + data.unswitched)
    late = before > -math.log(least)
    return late[:-1] | (after < least), bool(late[-1] and data.unswitched)


def leaves_enough(data: Measurement, far: Outliers) -> bool:
    left = data.without(far[0])
    return left.events > 0.7 * data.events and left.current[0] < left.current[-1]
