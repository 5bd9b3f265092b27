"""Distributions and moments of samples of which some are censored."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jjtool.theory.switching import weighted_moments

#: The 95% quantile of the Kolmogorov distribution.
_KOLMOGOROV_95 = 1.3581
#: Moments are given only if at most this probability lies beyond the last event.
_MAX_UNOBSERVED = 0.01
#: The true skewness is taken to exceed a sample's by at most so many standard errors.
_SKEWNESS_MARGIN = 0.7


class EmpiricalCdf:
    """The Kaplan–Meier estimate of a CDF, with Hall and Wellner's simultaneous 95% confidence band."""

    def __init__(self, value: np.ndarray, censored: np.ndarray) -> None:
        self.events = np.sort(value[~censored])
        censored_values = np.sort(value[censored])
        self.end = float(value.max())
        self.count = len(value)
        self.at_risk = None  # stays None if nothing is censored before the last event: the plain empirical CDF
        if len(self.events) and len(censored_values) and censored_values[0] < self.events[-1]:
            self.at_risk = self.count - np.arange(len(self.events)) - np.searchsorted(censored_values, self.events)
            self.count = int(self.at_risk[0])
            self.survival = np.concatenate([[1], np.cumprod(1 - 1 / self.at_risk)])
            greenwood = np.cumsum(1 / (self.at_risk * np.maximum(self.at_risk - 1.0, 1)))
            widening = self.survival[1:] * (1 + self.count * greenwood)
            self.widening = np.maximum.accumulate(np.concatenate([[1], widening]))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        below = np.searchsorted(self.events, x, side="right")
        return np.asarray(below / self.count if self.at_risk is None else 1 - self.survival[below])

    def band(self, x: np.ndarray) -> np.ndarray:
        """Return the half width of the confidence band at `x`."""
        below = np.searchsorted(self.events, x, side="right")
        widening = np.ones(len(x)) if self.at_risk is None else self.widening[below]
        return np.asarray(_KOLMOGOROV_95 / math.sqrt(self.count) * widening)

    def masses(self) -> np.ndarray:
        """Return the probability mass at each event."""
        return np.full(len(self.events), 1 / self.count) if self.at_risk is None else -np.diff(self.survival)


@dataclass(frozen=True)
class Moments:
    """The moments of a sample with their standard errors; NaN for those that it doesn't determine."""

    mean: float = math.nan
    std: float = math.nan
    skewness: float = math.nan
    stderr: float = math.nan
    std_stderr: float = math.nan
    skewness_stderr: float = math.nan

    def signed(self, sign: int) -> "Moments":
        """Return the moments of the samples multiplied by `sign`, which is 1 or -1."""
        return replace(self, mean=sign * self.mean, skewness=sign * self.skewness)


def plain_moments(value: np.ndarray) -> Moments:
    """Return the moments of samples of which none is censored."""
    count, mean = len(value), float(value.mean())
    if count < 2:
        return Moments(mean)
    std = float(value.std(ddof=1))
    if not np.ptp(value):
        return Moments(mean, 0.0, stderr=0.0, std_stderr=0.0)
    z = (value - mean) / (std * math.sqrt(1 - 1 / count))
    square = z * z
    cube = square * z
    m3, m4, m5, m6 = (
        float(np.einsum("i,i", a, b)) / count for a, b in ((square, z), (square, square), (cube, square), (cube, cube))
    )
    # These large-sample variances assume no shape of the distribution. But a sample that happens to lack the far tail
    # has both too low a skewness and too small an error. So the errors are at least those of a gamma distribution,
    # with the highest skewness that the sample allows.
    skewness_variance = m6 - 3 * m3 * m5 - 6 * m4 + 9 + m3**2 * (9 * m4 + 35) / 4
    highest = abs(m3) + _SKEWNESS_MARGIN * math.sqrt(_gamma_skewness_variance(m3) / count)
    skewness_variance = max(skewness_variance, _gamma_skewness_variance(highest))
    kurtosis, root = max(m4, 3 + 1.5 * highest**2), math.sqrt(count)
    return Moments(
        mean, std, m3, std / root, std * math.sqrt(kurtosis - 1) / 2 / root, math.sqrt(skewness_variance) / root
    )


def _gamma_skewness_variance(skewness: float) -> float:
    """Return the number of samples times the variance of their skewness, for a gamma distribution with this one."""
    return 6 * (1 + 3 / 2 * skewness**2 + 5 / 16 * skewness**4)


def switching_moments(value: np.ndarray, censored: np.ndarray) -> Moments:
    """Return the moments of possibly censored samples, from the Kaplan–Meier estimate; NaN unless it reaches 99%."""
    if not censored.any():
        return plain_moments(value)
    cdf = EmpiricalCdf(value, censored)
    masses = cdf.masses()
    beyond = max(1 - masses.sum(), 0)
    if beyond > _MAX_UNOBSERVED or len(masses) < 2:
        return Moments()
    masses = np.append(masses, beyond)
    mean, std, skewness = weighted_moments(np.append(cdf.events, cdf.end), masses)
    return Moments(mean, std, skewness, stderr=std * math.sqrt(np.sum(masses**2)))
