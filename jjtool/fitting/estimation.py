"""The fit: one junction, and a temperature for each measurement."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.errors import SettingError
from jjtool.fitting.guess import anchor, centred, first_guess
from jjtool.fitting.likelihood import Law, Likelihood
from jjtool.fitting.optimizer import Objective, inverse, maximise, profile_limit
from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import Ramp
from jjtool.theory.lab import Device
from jjtool.theory.rates import unchecked

_REACH = math.log(1000)  # of the search, either side of the start
#: An event is an outlier if the whole measurement had less than this chance of one so far out.
OUTLIER_CHANCE = 1e-3


class Interval(NamedTuple):
    """With 95% limits; None where the data set none."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Fit:
    parameters: list[tuple[str, int | None]]  # a name, and the measurement that it belongs to if not all
    intervals: list[Interval]
    correlation: np.ndarray
    log_likelihood: float
    laws: list[Law]  # their measurements are without the outliers
    devices: list[Device]
    outliers: list[Measurement]


def estimate(
    measurements: list[Measurement], ramp: Ramp, formula: str, given: dict[str, float], free: tuple[str, ...]
) -> Fit:
    """`given` holds the fixed parameters, and any starting values."""
    with unchecked():
        laws = [Law(formula, ramp, measurement) for measurement in measurements]
        far = [_far_from_the_bulk(law) for law in laws]
        for attempt in range(4):  # outliers are judged by a fit that they had no part in
            kept = [law._replace(measurement=law.measurement.without(*out)) for law, out in zip(laws, far, strict=True)]
            model = _Model(kept, given, free)
            best, peak = maximise(model.objective, model.start, np.arange(len(model.start)))
            judged = [_outliers(law, device) for law, device in zip(laws, model.devices(best), strict=True)]
            settled = all((a[0] == b[0]).all() and a[1] == b[1] for a, b in zip(far, judged, strict=True))
            if settled or attempt == 3 or not all(map(_leaves_enough, measurements, judged)):
                break
            far = judged

        information = model.objective.slopes(best, np.arange(len(best)))[1]
        covariance = inverse(information)
        intervals = []
        for index, value in enumerate(best):
            guide = inverse(information + 0.3 * np.eye(len(best)))
            limits = [profile_limit(model.objective, best, peak, guide, index, side) for side in (-1, 1)]
            intervals.append(
                Interval(math.exp(value), *[None if limit is None else math.exp(limit) for limit in limits])
            )
    spread = np.sqrt(np.diag(covariance))
    outliers = [
        data.without(~events, not unswitched) for data, (events, unswitched) in zip(measurements, far, strict=True)
    ]
    return Fit(
        model.parameters, intervals, covariance / np.outer(spread, spread), peak, kept, model.devices(best), outliers
    )


class _Model:
    """The parameters as a vector of logarithms."""

    def __init__(self, laws: list[Law], given: dict[str, float], free: tuple[str, ...]) -> None:
        self.base = _starting_devices(laws, given, free)
        self.parameters: list[tuple[str, int | None]] = [(name, None) for name in free if name != "temperature"]
        self.parameters += [("temperature", i) for i in range(len(laws)) if "temperature" in free]
        self.start = np.log([getattr(self.base[i or 0], name) for name, i in self.parameters])
        parts = [Likelihood(law) for law in laws]

        def terms(x: np.ndarray) -> np.ndarray:
            return np.concatenate([part.terms(device) for part, device in zip(parts, self.devices(x), strict=True)])

        self.objective = Objective(
            terms, np.concatenate([part.weights for part in parts]), self.start - _REACH, self.start + _REACH
        )

    def devices(self, x: np.ndarray) -> list[Device]:
        values = list(zip(self.parameters, np.exp(x).tolist(), strict=True))
        return [
            base._replace(**{name: value for (name, owner), value in values if owner in (None, i)})
            for i, base in enumerate(self.base)
        ]


def _starting_devices(laws: list[Law], given: dict[str, float], free: tuple[str, ...]) -> list[Device]:
    known = {name: value for name, value in given.items() if name not in free or name in ("capacitance", "resistance")}
    highest = max(laws, key=lambda law: anchor(law)[0])
    if known.get("critical_current", math.inf) <= anchor(highest)[0]:
        raise SettingError(
            "junction.critical_current", "it is below the measured currents; raise it, or add it to the list under fit."
        )

    def own(law: Law) -> dict[str, float]:
        bath = law.measurement.bath
        return known | {"temperature": bath} if bath and "temperature" not in free else known

    lead = first_guess(highest, own(highest))
    if "temperature" not in free and "critical_current" in free:
        lead = centred(highest, lead, "critical_current")
    devices = [first_guess(law, own(law) | {"critical_current": lead.critical_current}) for law in laws]
    return (
        [centred(law, device, "temperature") for law, device in zip(laws, devices, strict=True)]
        if "temperature" in free
        else devices
    )


def _far_from_the_bulk(law: Law) -> tuple[np.ndarray, bool]:
    """Before there is a fit, the hazard is taken to grow exponentially."""
    data = law.measurement
    middle, hazard, scale = anchor(law)
    far = _improbable(data, *[hazard * np.exp((ends - middle) / scale) for ends in _ends(data)])
    return far if _leaves_enough(data, far) else (np.zeros(len(data.current), bool), False)


def _ends(data: Measurement) -> tuple[np.ndarray, np.ndarray]:
    """Where each event's interval begins, and then the ramp's end; and where each interval ends."""
    return np.append(
        data.current - data.spacing / 2, data.stop if data.unswitched else data.current[0]
    ), data.current + data.spacing / 2


def _outliers(law: Law, device: Device) -> tuple[np.ndarray, bool]:
    # Nothing is left to switch beyond Ic, and a wild value must not stretch the grid.
    reach = device.critical_current + law.measurement.spacing
    return _improbable(
        law.measurement, *[law.hazard(device, np.minimum(ends, reach)) for ends in _ends(law.measurement)]
    )


def _improbable(data: Measurement, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, bool]:
    """Which events are outliers, and whether the sweeps that never switched are."""
    least = OUTLIER_CHANCE / (data.events + data.unswitched)
    late = before > -math.log(least)
    return late[:-1] | (after < least), bool(late[-1] and data.unswitched)


def _leaves_enough(data: Measurement, far: tuple[np.ndarray, bool]) -> bool:
    left = data.without(far[0])
    return left.events > 0.7 * data.events and left.current[0] < left.current[-1]
