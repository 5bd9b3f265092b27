"""Fulton and Dunkleberger's relation between escape rates and switching distributions, in both directions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: A grid is too coarse if the cumulative hazard exceeds this within its first cell.
_MAX_FIRST_CELL_HAZARD = 0.05
#: At this cumulative hazard, practically all sweeps have switched.
_FINAL_HAZARD = 25.0


@dataclass(frozen=True)
class SwitchingDistribution:
    """A distribution given by its cumulative hazard, −ln(1 − CDF), on a rising grid of biases."""

    gamma: np.ndarray
    hazard: np.ndarray

    def cdf(self, gamma: ArrayLike) -> Any:
        """Return the probability of having switched at or below the bias `gamma`."""
        return -np.expm1(-np.interp(np.asarray(gamma, float), self.gamma, self.hazard))

    def quantile(self, probability: ArrayLike) -> Any:
        """Return the bias at which the CDF reaches `probability`."""
        return np.interp(-np.log1p(-np.asarray(probability, float)), self.hazard, self.gamma)

    @property
    def unswitched(self) -> float:
        """The probability of reaching the end of the grid without switching."""
        return float(np.exp(-self.hazard[-1]))

    def finer_grid(self) -> np.ndarray | None:
        """Return a grid that is refined near its start, or None if this one is fine enough.

        Refinement is needed if the ramp is so slow, or begins so late, that many sweeps switch in the first cell.
        """
        if not self.hazard[1] > _MAX_FIRST_CELL_HAZARD:
            return None
        end = np.interp(_FINAL_HAZARD, self.hazard, self.gamma - self.gamma[0])
        grid = np.union1d(self.gamma, self.gamma[0] + end * np.linspace(0, 1, len(self.gamma)) ** 2)
        return grid if len(grid) > len(self.gamma) else None

    def up_to(self, end: float) -> "SwitchingDistribution":
        """Return the distribution for a ramp that stops at the bias `end`."""
        gamma = np.append(self.gamma[self.gamma < end], min(end, self.gamma[-1]))
        return SwitchingDistribution(gamma, np.interp(gamma, self.gamma, self.hazard))

    def moments(self) -> tuple[float, float, float]:
        """Return the mean, standard deviation and skewness. Sweeps that never switch count at the end of the grid."""
        mass = np.append(-np.diff(np.exp(-self.hazard)), self.unswitched)
        return weighted_moments(np.append((self.gamma[1:] + self.gamma[:-1]) / 2, self.gamma[-1]), mass)


def weighted_moments(values: np.ndarray, mass: np.ndarray) -> tuple[float, float, float]:
    """Return the mean, standard deviation and skewness of `values` with the weights `mass`."""
    mean = float(np.average(values, weights=mass))
    std = float(np.sqrt(np.average((values - mean) ** 2, weights=mass)))
    return mean, std, float(np.average((values - mean) ** 3, weights=mass)) / std**3 if std else np.nan


def integrated_rate(x: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the cumulative integral of `rate` over `x`, interpolating it exponentially between the points."""
    low, high = np.minimum(rate[1:], rate[:-1]), np.maximum(rate[1:], rate[:-1])
    with np.errstate(all="ignore"):
        growth = np.log(high) - np.log(low)
        mean = np.where((low > 0) & (growth > 1e-6), (high - low) / growth, (high + low) / 2)
    return np.concatenate([[0], np.cumsum(mean * np.diff(x))])


def switching_distribution(gamma: ArrayLike, rate: ArrayLike, ramp: float) -> SwitchingDistribution:
    """Return the adiabatic switching distribution from the escape rates at the rising biases `gamma`.

    The grid must begin where the ramp does. `ramp` is dγ/dt.
    """
    grid = np.asarray(gamma, float)
    return SwitchingDistribution(grid, integrated_rate(grid, np.asarray(rate, float)) / ramp)


class MeasuredRates(NamedTuple):
    """The escape rate in each bin of bias, with its confidence limits and its number of events."""

    bias: np.ndarray  # the bins' centres
    rate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    events: np.ndarray


def rates_from_switching(
    values: ArrayLike,
    ramp: float,
    bins: int | ArrayLike = 30,
    *,
    censored: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    binned: bool = False,
    confidence: float = 0.6827,
) -> MeasuredRates:
    """Return the escape rate in each bin of bias: its events divided by the time that all sweeps spent in it.

    The limits are exact Poisson ones, so they hold for bins with few events or none. `ramp` is in the unit of `values`
    per time, and `counts` gives the number of sweeps that share each value. `censored` marks sweeps that ended without
    switching. `binned` says that the values only identify their bins, as for a histogram or a staircase.
    """
    from scipy.special import betaincinv, gammaincinv

    ends = np.asarray(values, float)
    weight = np.ones(len(ends)) if counts is None else np.asarray(counts, float)
    switched = weight if censored is None else weight * ~np.asarray(censored, bool)
    edges = np.histogram_bin_edges(ends[switched > 0], bins)
    events, ended, travelled = [np.histogram(ends, edges, weights=w)[0] for w in (switched, weight, weight * ends)]
    beyond = weight[ends >= edges[0]].sum() - np.cumsum(ended)
    tail, nonzero_events = (1 - confidence) / 2, np.maximum(events, 1e-9)
    with np.errstate(all="ignore"):
        if binned:  # only the fraction that switched in each bin is known, so the limits are binomial
            time = np.diff(edges) / ramp
            high = np.where(beyond > 0, betaincinv(events + 1, beyond, 1 - tail), 1)
            found = -np.log1p(
                -np.array([events / (events + beyond), betaincinv(nonzero_events, beyond + 1, tail), high])
            )
        else:
            time = (travelled - ended * edges[:-1] + beyond * np.diff(edges)) / ramp
            found = np.array([events, gammaincinv(nonzero_events, tail), gammaincinv(events + 1, 1 - tail)])
        rate, low, high = found / np.where(time > 0, time, np.nan)
    return MeasuredRates((edges[1:] + edges[:-1]) / 2, rate, low, high, events)
