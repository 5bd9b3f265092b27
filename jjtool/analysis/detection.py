"""Measures of how well a detector distinguishes observations with a signal from dark ones, which have none.

ROC is the receiver operating characteristic, and AUC the area under it.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.analysis.probabilities import Probability

#: An ROC curve has at most about this many points.
_ROC_POINTS = 120


class Estimate(NamedTuple):
    """A value with its standard error; NaN if it is unknown."""

    value: float = math.nan
    stderr: float = math.nan


class RocCurve(NamedTuple):
    """The probabilities of a false alarm and of a detection at each threshold, and the area under their curve."""

    auc: Estimate
    false_alarm: np.ndarray
    detection: np.ndarray


def auc(signal: np.ndarray, dark: np.ndarray) -> Estimate:
    """Return the probability that a score with the signal exceeds a dark one, with DeLong's standard error.

    Ties count half.
    """

    def fraction_below(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        ordered = np.sort(others)
        return np.asarray(sum(np.searchsorted(ordered, scores, side) for side in ("left", "right")) / (2 * len(others)))

    wins, losses = fraction_below(np.sort(signal), dark), fraction_below(np.sort(dark), signal)
    return Estimate(float(wins.mean()), math.sqrt(wins.var(ddof=1) / len(wins) + losses.var(ddof=1) / len(losses)))


def kumar_carroll(signal: np.ndarray, dark: np.ndarray) -> Estimate:
    """Return the Kumar–Carroll index: the difference of the means over the root of the mean variance.

    Its error is from the delta method, and assumes no particular distribution.
    """
    gap, variance = float(signal.mean() - dark.mean()), float(signal.var(ddof=1) + dark.var(ddof=1)) / 2
    if not variance:
        return Estimate()
    index_variance = 0.0
    for sign, values in ((1, signal), (-1, dark)):
        centred = values - values.mean()
        index_variance += float(np.var(sign * centred - gap * centred**2 / (4 * variance))) / variance / len(values)
    return Estimate(abs(gap) / math.sqrt(variance), math.sqrt(index_variance))


def roc_of_summed_scores(signal: np.ndarray, dark: np.ndarray, observations: int) -> RocCurve:
    """Return the ROC curve of decisions that each sum the scores of `observations` samples. No sample is reused."""
    signal, dark = (
        np.sort(scores[: len(scores) // observations * observations].reshape(-1, observations).sum(axis=1))
        for scores in (signal, dark)
    )
    alarms = np.unique(np.geomspace(1, len(dark), _ROC_POINTS).round().astype(int))
    thresholds = np.unique(dark[len(dark) - alarms])[::-1]
    exceeding = [1 - np.searchsorted(scores, thresholds) / len(scores) for scores in (dark, signal)]
    return RocCurve(auc(signal, dark), np.append(exceeding[0], 1), np.append(exceeding[1], 1))


def binary_detection_indices(signal: Probability, dark: Probability) -> tuple[Estimate, Estimate]:
    """Return the AUC and the Kumar–Carroll index if an observation is only whether the junction switched."""
    gap, variance = signal.value - dark.value, (signal.value * (1 - signal.value) + dark.value * (1 - dark.value)) / 2
    area = Estimate((1 + gap) / 2, math.hypot(signal.stderr, dark.stderr) / 2)
    if not variance:
        return area, Estimate()
    errors = [(sign - gap * (1 - 2 * p.value) / (4 * variance)) * p.stderr for sign, p in ((1, signal), (-1, dark))]
    return area, Estimate(abs(gap) / math.sqrt(variance), math.hypot(*errors) / math.sqrt(variance))


def roc_of_switch_count(signal: Probability, dark: Probability, observations: int) -> RocCurve:
    """Return the ROC curve of decisions by the number of switches in `observations` trials.

    That number is a sufficient statistic, so the tests by the mean and by the likelihood ratio both reduce to it.
    """
    from scipy.special import betainc

    counts = np.arange(observations, 0, -1)

    def curve(p: float, q: float) -> tuple[float, np.ndarray, np.ndarray]:
        detection, alarm = (np.r_[0, betainc(counts, observations - counts + 1, min(x, 1.0)), 1] for x in (p, q))
        return float(np.diff(alarm) @ (detection[1:] + detection[:-1]) / 2), alarm, detection

    area, alarm, detection = curve(signal.value, dark.value)
    perturbed = [curve(signal.value + signal.stderr, dark.value)[0], curve(signal.value, dark.value + dark.stderr)[0]]
    shown = np.flatnonzero((alarm > 0) & (detection > 1e-6) & (np.r_[0, alarm[:-1]] < 1 - 1e-6))
    shown = shown[:: math.ceil(len(shown) / _ROC_POINTS) or 1]
    return RocCurve(Estimate(area, math.hypot(*[other - area for other in perturbed])), alarm[shown], detection[shown])
