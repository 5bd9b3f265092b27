"""The maximum-likelihood fit of one or more measurements, with outlier rejection and profile-likelihood intervals."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.fitting import model_comparison, outliers
from jjtool.fitting.evaluation_budget import EvaluationBudget
from jjtool.fitting.initial_guess import starting_setups
from jjtool.fitting.joint_likelihood import JointLikelihood
from jjtool.fitting.likelihood import Likelihood
from jjtool.fitting.optimizer import PRIOR_INFORMATION, maximise, profile_limit, regularized_inverse
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.measurements.measurement import Measurement
from jjtool.theory.rates import without_range_checks

#: The fit is repeated at most this many times while the set of outliers changes.
_MAX_OUTLIER_ROUNDS = 4


class Interval(NamedTuple):
    """An estimate with its 95% confidence limits. A limit is None if the data don't set one."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Fit:
    """The result of a fit. `laws`, `setups` and `outliers` have an entry for each polarity of each file."""

    parameters: list[tuple[str, int | None]]  # each one's name, and its file's index, or None if it is shared
    intervals: list[Interval]  # one for each parameter
    correlation: np.ndarray
    log_likelihood: float
    laws: list[SwitchingLaw]  # their measurements exclude the outliers
    setups: list[Setup]  # the best-fit values
    outliers: list[Measurement]
    # The tests of model_comparison.py; NaN where they don't apply.
    p_value_no_noise: float
    p_value_shared_ic: float

    def interval(self, name: str, file: int) -> Interval | None:
        """Return the estimate of a parameter for this file, or None if the parameter was fixed."""
        found = dict(zip(self.parameters, self.intervals, strict=True))
        return found.get((name, file), found.get((name, None)))


def estimate(
    measurements: list[Measurement],
    formula: str,
    given: dict[str, float],
    free: tuple[str, ...],
    shared: Collection[str],
) -> Fit:
    """Fit the parameters named in `free` to the measurements, with the rate formula called `formula`.

    `given` holds the fixed parameters and any starting values, in SI units. The parameters in `shared` have one value
    for all files.
    """
    files = [
        [SwitchingLaw(formula, side, number) for side in one.polarities] for number, one in enumerate(measurements)
    ]
    with without_range_checks():
        if len(files) > 1 and not set(free) & set(shared):
            return _combine_independent([_fit_jointly(laws, given, free, ()) for laws in files], free)
        return _fit_jointly([law for laws in files for law in laws], given, free, shared)


def _fit_jointly(
    laws: list[SwitchingLaw], given: dict[str, float], free: tuple[str, ...], shared: Collection[str]
) -> Fit:
    """Maximise the joint likelihood, and refit until the outliers under the fit are those that it left out."""
    measurements = [law.measurement for law in laws]
    excluded = [outliers.find_before_fit(law, "readout_noise" in free) for law in laws]
    budget = EvaluationBudget()
    for attempt in range(1, _MAX_OUTLIER_ROUNDS + 1):
        kept = [
            law._replace(measurement=law.measurement.without(*out)) for law, out in zip(laws, excluded, strict=True)
        ]
        starts = starting_setups(kept, given, free, shared)
        joint = JointLikelihood([Likelihood(law, budget) for law in kept], starts, free, shared)
        budget.allow(len(kept), len(joint.parameters))
        best, peak = maximise(joint.objective, joint.start, np.arange(len(joint.start)))
        setups = joint.setups(best)
        found = [outliers.find_after_fit(law, setup) for law, setup in zip(laws, setups, strict=True)]
        converged = all(map(outliers.are_same, excluded, found))
        if converged or attempt == _MAX_OUTLIER_ROUNDS or not all(map(outliers.leaves_enough, measurements, found)):
            break
        excluded = found

    _, information = joint.objective.gradient_and_information(best, np.arange(len(best)))
    covariance = regularized_inverse(information)
    std = np.sqrt(np.diag(covariance))
    return Fit(
        parameters=joint.parameters,
        intervals=_profile_intervals(joint, best, peak, information),
        correlation=covariance / np.outer(std, std),
        log_likelihood=peak,
        laws=kept,
        setups=setups,
        outliers=[
            data.without(~out.events, not out.unswitched) for data, out in zip(measurements, excluded, strict=True)
        ],
        p_value_no_noise=model_comparison.p_value_no_noise(joint, setups, free),
        p_value_shared_ic=model_comparison.p_value_shared_ic(joint, setups, peak),
    )


def _profile_intervals(
    joint: JointLikelihood, best: np.ndarray, peak: float, information: np.ndarray
) -> list[Interval]:
    """Return each parameter's estimate and profile-likelihood limits, in SI units."""
    covariance = regularized_inverse(information + PRIOR_INFORMATION * np.eye(len(best)))  # only guides the search
    intervals = []
    for index, (name, _) in enumerate(joint.parameters):
        low, high = (profile_limit(joint.objective, best, peak, covariance, index, side) for side in (-1, 1))
        if low is None and name == "readout_noise":
            low = 0.0
        limits = [None if limit is None else joint.value(index, limit) for limit in (low, high)]
        intervals.append(Interval(joint.value(index, float(best[index])), *limits))
    return intervals


def _combine_independent(fits: list[Fit], free: tuple[str, ...]) -> Fit:
    """Merge the separate fits of files that share no parameter."""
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
        float(np.fmin.reduce([fit.p_value_no_noise for fit in fits])) * len(fits),  # Bonferroni's correction
        np.nan,
    )
