"""How well two kinds of observation can be told apart: with a signal, and without."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.analysis.probabilities import Probability

_ROC_POINTS = 120


class Estimate(NamedTuple):
    value: float = math.nan
    stderr: float = math.nan


class RocCurve(NamedTuple):
    auc: Estimate
    false_alarm: np.ndarray
    detection: np.ndarray


def auc(signal: np.ndarray, dark: np.ndarray) -> Estimate:
    """The chance that a score with the signal is above one without; ties count half. The error is DeLong's."""

    def above(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        ordered = np.sort(others)
        return np.asarray(sum(np.searchsorted(ordered, scores, side) for side in ("left", "right")) / (2 * len(others)))

    wins, losses = above(np.sort(signal), dark), above(np.sort(dark), signal)
    return Estimate(float(wins.mean()), math.sqrt(wins.var(ddof=1) / len(wins) + losses.var(ddof=1) / len(losses)))


def kumar_carroll(signal: np.ndarray, dark: np.ndarray) -> Estimate:
    """The error is to first order, and assumes no shape."""
    gap, variance = float(signal.mean() - dark.mean()), float(signal.var(ddof=1) + dark.var(ddof=1)) / 2
    if not variance:
        return Estimate()
    spread = 0.0
    for sign, values in ((1, signal), (-1, dark)):
        centred = values - values.mean()
        spread += float(np.var(sign * centred - gap * centred**2 / (4 * variance))) / variance / len(values)
    return Estimate(abs(gap) / math.sqrt(variance), math.sqrt(spread))


def roc_of_summed_scores(signal: np.ndarray, dark: np.ndarray, observations: int) -> RocCurve:
    """Each decision adds the scores of so many observations, and no observation serves twice."""
    signal, dark = (
        np.sort(scores[: len(scores) // observations * observations].reshape(-1, observations).sum(axis=1))
        for scores in (signal, dark)
    )
    alarms = np.unique(np.geomspace(1, len(dark), _ROC_POINTS).round().astype(int))
    levels = np.unique(dark[len(dark) - alarms])[::-1]
    shares = [1 - np.searchsorted(scores, levels) / len(scores) for scores in (dark, signal)]
    return RocCurve(auc(signal, dark), np.append(shares[0], 1), np.append(shares[1], 1))


def binary_detection_indices(signal: Probability, dark: Probability) -> tuple[Estimate, Estimate]:
    """The AUC and the index of Kumar and Carroll, where an observation is whether it switched."""
    gap, variance = signal.value - dark.value, (signal.value * (1 - signal.value) + dark.value * (1 - dark.value)) / 2
    area = Estimate((1 + gap) / 2, math.hypot(signal.stderr, dark.stderr) / 2)
    if not variance:
        return area, Estimate()
    errors = [(sign - gap * (1 - 2 * p.value) / (4 * variance)) * p.stderr for sign, p in ((1, signal), (-1, dark))]
    return area, Estimate(abs(gap) / math.sqrt(variance), math.hypot(*errors) / math.sqrt(variance))


def roc_of_switch_count(signal: Probability, dark: Probability, observations: int) -> RocCurve:
    """By the count of switches, which is both their mean and their likelihood ratio."""
    from scipy.special import betainc

    counts = np.arange(observations, 0, -1)

    def curve(p: float, q: float) -> tuple[float, np.ndarray, np.ndarray]:
        detection, alarm = (np.r_[0, betainc(counts, observations - counts + 1, min(x, 1.0)), 1] for x in (p, q))
        return float(np.diff(alarm) @ (detection[1:] + detection[:-1]) / 2), alarm, detection

    area, alarm, detection = curve(signal.value, dark.value)
    moved = [curve(signal.value + signal.stderr, dark.value)[0], curve(signal.value, dark.value + dark.stderr)[0]]
    shown = np.flatnonzero((alarm > 0) & (detection > 1e-6) & (np.r_[0, alarm[:-1]] < 1 - 1e-6))
    shown = shown[:: math.ceil(len(shown) / _ROC_POINTS) or 1]
    return RocCurve(Estimate(area, math.hypot(*[other - area for other in moved])), alarm[shown], detection[shown])
