"""Detection of events that are too improbable under the fitted distribution. S-curves are never screened."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.fitting.initial_guess import hazard_summary
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.measurements.measurement import Measurement

#: An event is an outlier if the whole measurement had less than this probability of containing one so extreme.
OUTLIER_PROBABILITY = 1e-3
#: Outliers are removed only if more than this fraction of the events remains.
_MIN_KEPT_FRACTION = 0.7


class Outliers(NamedTuple):
    """The parts of a measurement that a fit leaves out."""

    events: np.ndarray  # a mask over the measurement's currents
    unswitched: bool  # whether the sweeps that never switched are outliers


def find_before_fit(law: SwitchingLaw, noisy: bool) -> Outliers:
    """Return the outliers under a rough model, in which the hazard grows exponentially with the current."""
    data = law.measurement
    if data.pulse:
        return _no_outliers(data)
    middle, hazard, scale = hazard_summary(law)
    scale *= 1 + noisy  # noise gives the steep side a tail
    found = _improbable(data, *[hazard * np.exp((ends - middle) / scale) for ends in _interval_ends(data)])
    return found if leaves_enough(data, found) else _no_outliers(data)


def _no_outliers(data: Measurement) -> Outliers:
    return Outliers(np.zeros(len(data.current), bool), False)


def _interval_ends(data: Measurement) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper ends of each event's bin. The lower ends have one more, for the unswitched sweeps."""
    lower = np.append(data.current - data.spacing / 2, data.stop if data.unswitched else data.current[0])
    return lower, data.current + data.spacing / 2


def find_after_fit(law: SwitchingLaw, setup: Setup) -> Outliers:
    """Return the outliers under the fitted law."""
    if law.measurement.pulse:
        return _no_outliers(law.measurement)
    # Nothing is left to switch beyond Ic, and a wild value must not stretch the grid.
    highest = setup.critical_current + law.measurement.spacing + abs(setup.offset) + 8 * (setup.readout_noise or 0)
    return _improbable(
        law.measurement, *[law.hazard(setup, np.minimum(ends, highest)) for ends in _interval_ends(law.measurement)]
    )


def _improbable(data: Measurement, before: np.ndarray, after: np.ndarray) -> Outliers:
    """Return the outliers, given the cumulative hazard at the two arrays of `_interval_ends`."""
    threshold = OUTLIER_PROBABILITY / (data.events + data.unswitched)
    late = before > -math.log(threshold)
    return Outliers(late[:-1] | (after < threshold), bool(late[-1] and data.unswitched))


def are_same(first: Outliers, second: Outliers) -> bool:
    return bool((first.events == second.events).all()) and first.unswitched == second.unswitched


def leaves_enough(data: Measurement, found: Outliers) -> bool:
    """Return whether enough distinct events remain for a fit once the outliers are removed."""
    left = data.without(found.events)
    return left.events > _MIN_KEPT_FRACTION * data.events and left.current[0] < left.current[-1]
