"""The fit: what its files share, and what each has for itself."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.fitting import model_comparison, outliers
from jjtool.fitting.initial_guess import starting_setups
from jjtool.fitting.joint_likelihood import JointLikelihood
from jjtool.fitting.likelihood import Likelihood
from jjtool.fitting.optimizer import maximise, profile_limit, regularized_inverse
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.measurements.measurement import Measurement
from jjtool.theory.rates import without_range_checks


class Interval(NamedTuple):
    """With 95% limits; None where the data set none."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Fit:
    parameters: list[tuple[str, int | None]]  # a name, and the file that it belongs to if not all
    intervals: list[Interval]
    correlation: np.ndarray
    log_likelihood: float
    laws: list[SwitchingLaw]  # their measurements are without the outliers
    setups: list[Setup]
    outliers: list[Measurement]
    p_value_no_noise: float  # see rivals.py; NaN where it doesn't apply
    p_value_shared_ic: float

    def interval(self, name: str, file: int) -> Interval | None:
        found = dict(zip(self.parameters, self.intervals, strict=True))
        return found.get((name, file), found.get((name, None)))


def estimate(
    measurements: list[Measurement],
    formula: str,
    given: dict[str, float],
    free: tuple[str, ...],
    shared: Collection[str],
) -> Fit:
    """`given` holds the fixed parameters, and any starting values."""
    files = [
        [SwitchingLaw(formula, side, number) for side in one.polarities] for number, one in enumerate(measurements)
    ]
    with without_range_checks():
        if len(files) > 1 and not set(free) & set(shared):
            return _side_by_side([_together(laws, given, free, ()) for laws in files], free)
        return _together([law for laws in files for law in laws], given, free, shared)


def _together(laws: list[SwitchingLaw], given: dict[str, float], free: tuple[str, ...], shared: Collection[str]) -> Fit:
    measurements = [law.measurement for law in laws]
    far = [outliers.find_before_fit(law, "readout_noise" in free) for law in laws]
    for attempt in range(4):  # outliers are judged by a fit that they had no part in
        kept = [law._replace(measurement=law.measurement.without(*out)) for law, out in zip(laws, far, strict=True)]
        model = JointLikelihood(
            [Likelihood(law) for law in kept], starting_setups(kept, given, free, shared), free, shared
        )
        best, peak = maximise(model.objective, model.start, np.arange(len(model.start)))
        setups = model.setups(best)
        judged = [outliers.find_after_fit(law, setup) for law, setup in zip(laws, setups, strict=True)]
        settled = all((a[0] == b[0]).all() and a[1] == b[1] for a, b in zip(far, judged, strict=True))
        if settled or attempt == 3 or not all(map(outliers.leaves_enough, measurements, judged)):
            break
        far = judged

    information = model.objective.gradient_and_information(best, np.arange(len(best)))[1]
    covariance, guide = regularized_inverse(information), regularized_inverse(information + 0.3 * np.eye(len(best)))
    intervals = []
    for index, (name, _) in enumerate(model.parameters):
        low, high = (profile_limit(model.objective, best, peak, guide, index, side) for side in (-1, 1))
        low = 0.0 if low is None and name == "readout_noise" else low
        limits = [None if limit is None else model.value(index, limit) for limit in (low, high)]
        intervals.append(Interval(model.value(index, float(best[index])), *limits))
    spread = np.sqrt(np.diag(covariance))
    return Fit(
        model.parameters,
        intervals,
        covariance / np.outer(spread, spread),
        peak,
        kept,
        setups,
        [data.without(~events, not unswitched) for data, (events, unswitched) in zip(measurements, far, strict=True)],
        model_comparison.p_value_no_noise(model, setups, free),
        model_comparison.p_value_shared_ic(model, setups, peak),
    )


def _side_by_side(fits: list[Fit], free: tuple[str, ...]) -> Fit:
    """Of files that share nothing."""
    from scipy.linalg import block_diag

    parameters: list[tuple[str, int | None]] = [(name, fit.laws[0].file) for fit in fits for name, _ in fit.parameters]
    intervals = [interval for fit in fits for interval in fit.intervals]
    order = sorted(range(len(parameters)), key=lambda i: free.index(parameters[i][0]))
    return Fit(
        [parameters[i] for i in order],
        [intervals[i] for i in order],
        block_diag(*[fit.correlation for fit in fits])[np.ix_(order, order)],
        sum(fit.log_likelihood for fit in fits),
        [law for fit in fits for law in fit.laws],
        [setup for fit in fits for setup in fit.setups],
        [part for fit in fits for part in fit.outliers],
        float(np.fmin.reduce([fit.p_value_no_noise for fit in fits])) * len(fits),
        np.nan,
    )
