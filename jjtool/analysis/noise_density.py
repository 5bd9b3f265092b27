"""The spectral density of a quantity at zero frequency, from its means over successive batches of time.

The one-sided density is twice the batches' length times the sum of their autocovariances over all lags. The variance
alone would do only for very long batches. For a phase, it would count the motion within a well as diffusion, which the
negative covariance of neighbouring batches cancels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jjtool.analysis.tails import kurtosis, spoils_the_variance

#: With this many realizations, the error is taken from their scatter.
_MIN_REALIZATIONS = 8
#: With fewer than this, that scatter is itself too uncertain to stand alone.
_SMALL_RUN = 32
#: A sample whose variance is low by chance also has too small an error. So the error is that of a variance which is
#: higher by so many of its own standard errors.
_SMALL_SAMPLE_MARGIN = 3.0
#: Pairs of a lag and a number of standard errors. The sum ends at the first of these lags for which every partial sum
#: of the later covariances is within that many standard errors of zero. About 1% of sound runs fail the first test.
_TRUNCATIONS = ((1, 2.8), (3, 4.5))
#: A small run can't reach that significance however slow it is. So the sum also goes on while the next lag has this
#: correlation, unless that is within so many standard errors of zero.
_LASTING_CORRELATION = 0.3
_CHANCE_CORRELATION = 3.0
#: What such a partial sum has beyond so many standard errors is added to the error.
_SUSPECT_CHANGE = 2.0
#: A modulated variance may differ from its mean by so many of its standard deviations.
_CREST_FACTOR = 2.0
#: An oscillation of the voltage must lose so many e-folds of its coherence within the lags that are summed. The
#: ripple of an overdamped junction then changes the density by about 1%.
_DEPHASING = 3.7
#: Slips count as periodic if their Fano factor is below this value. A Poisson process has 1.
_REGULAR_FANO_FACTOR = 0.5
#: A drive may lock the phase to a fraction of its frequency, with up to this denominator.
_LARGEST_DENOMINATOR = 3
#: Locking shows only if the Shapiro steps lie at least so many slips apart within the window.
_SLIPS_BETWEEN_STEPS = 10
#: The density of a locked phase is within so many standard errors of zero.
_LOCKED_SIGNIFICANCE = 3.0
#: Batch means that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-11
#: Covariances that would change the density by less than this share don't matter.
_HARMLESS_SHARE = 0.01
#: From this many phase slips in all realizations together, their scatter gives the error.
_FEW_SLIPS = 10
#: If the batch means have this skewness, an estimate with this relative error is often too low by several times that.
_LARGE_SKEWNESS = 0.6
_LARGE_ERROR = 0.15


class NoiseDensity(NamedTuple):
    """The one-sided spectral density at zero frequency, with its standard error."""

    value: float = math.nan
    stderr: float = math.nan
    why_unknown: str = ""
    why_too_low: str = ""  # why the value may be too low by more than its error


def noise_density(batches: np.ndarray, duration: float, winding: float = 0.0) -> NoiseDensity:
    """Return the density, given a row of batch means for each realization, and the duration of a batch.

    If the quantity may oscillate freely, as a running phase does, `winding` is what one period adds to its integral.
    """
    count, parts = batches.shape
    if not count:
        return NoiseDensity()
    centred = _centred(batches)
    if np.abs(centred).max() <= _ROUNDING * np.abs(batches).max():  # no noise reaches the quantity
        return NoiseDensity(0.0, 0.0)
    covariances = np.array([np.mean(centred[:, lag:] * centred[:, : parts - lag], axis=1) for lag in range(parts)])
    why_unknown = ""
    for last, significance in _TRUNCATIONS:
        bias_correction = count / (count - 1) if count > 1 else parts / (parts - 2 * last - 1)
        terms = 2 * duration * bias_correction * np.where(np.arange(parts) > 0, 2, 1)[:, None] * covariances
        truncated, tails = terms[: last + 1].sum(axis=0), np.cumsum(terms[last + 1 : -1], axis=0)
        value = max(float(truncated.mean()), 0.0)
        # The scatter of the whole window's means is the estimate that an oscillation distorts least.
        rough = 2 * duration * parts * float(batches.mean(axis=1).var(ddof=1)) if count >= _MIN_REALIZATIONS else value
        if _stays_coherent(float(batches.mean()), rough, winding, last * duration, parts * duration):
            why_unknown = "the Josephson oscillation stays coherent for much of max_time, which should be raised"
            continue
        why_unknown = "the fluctuations last nearly as long as max_time, which should be raised"
        by_chance = _CHANCE_CORRELATION / math.sqrt(count * (parts - last - 1))
        if covariances[last + 1].mean() > max(_LASTING_CORRELATION, by_chance) * covariances[0].mean():
            continue
        spread = math.sqrt(2 * (2 * last + 1) * bias_correction / batches.size)  # for independent Gaussian batches
        # In a small run, an error in proportion to the value would be too small just where the value is.
        least_error = spread * max(value, float(terms[0].mean()) * (count < _SMALL_RUN))
        if count < _MIN_REALIZATIONS:
            why_too_low = f"there are under {_MIN_REALIZATIONS} realizations, too few to show slow or rare fluctuations"
            return NoiseDensity(value, least_error, why_too_low=why_too_low)
        changes, errors = np.abs(tails.mean(axis=1)), np.array([_stderr(tail) for tail in tails])
        if np.all(changes <= np.maximum(significance * errors, _HARMLESS_SHARE * value)):
            stderr = max(_stderr(truncated), least_error)
            stderr *= 1 + _SMALL_SAMPLE_MARGIN * math.sqrt(max(kurtosis(centred) - 1, 0) / centred.size)
            of_the_tail = np.max(changes - _SUSPECT_CHANGE * errors, initial=0)
            return NoiseDensity(value, math.hypot(stderr, of_the_tail, 2 * duration * _end_error(centred)))
    return NoiseDensity(why_unknown=why_unknown)


def _end_error(centred: np.ndarray) -> float:
    """Return the error of the summed covariances from the motion within a well at the two ends of the window.

    The sum takes that motion to have the variance that it has on average between batches, but a drive modulates it.
    """
    products = centred[:, 1:] * centred[:, :-1]
    by_chance = float(products.var(axis=0, ddof=1).mean()) / len(products)
    modulation = math.sqrt(max(float(products.mean(axis=0).var(ddof=1)) - _SUSPECT_CHANGE * by_chance, 0))
    return 2 * _CREST_FACTOR * modulation / centred.shape[1]


def _stays_coherent(mean: float, density: float, winding: float, lag: float, window: float) -> bool:
    """Return whether the quantity oscillates, and keeps its phase for longer than the lag.

    Its ripple then doesn't cancel in the sum of covariances. Nor need the covariances show it, as it may be aliased.
    """
    oscillates = 0 < winding < abs(mean) * window and density < 2 * _REGULAR_FANO_FACTOR * winding * abs(mean)
    return oscillates and (math.pi / winding) ** 2 * density * lag < _DEPHASING


def is_locked(batches: np.ndarray, duration: float, winding: float, periods: Sequence[float]) -> bool:
    """Return whether a drive with one of these periods has locked the phase, which then doesn't diffuse.

    The mean must also lie on a Shapiro step, to half a slip within the window.
    """
    if not (winding and periods and batches.size):
        return False
    window = batches.shape[1] * duration
    slips, density = abs(float(batches.mean())) * window / winding, noise_density(batches, duration)
    steps = [window / period / n for period in periods for n in range(1, _LARGEST_DENOMINATOR + 1)]
    is_on_a_step = any(abs(slips - step * round(slips / step)) < 0.5 for step in steps if step >= _SLIPS_BETWEEN_STEPS)
    return is_on_a_step and density.value <= _LOCKED_SIGNIFICANCE * density.stderr


def with_rare_events(
    density: NoiseDensity, batches: np.ndarray, duration: float, winding: float, may_run: bool
) -> NoiseDensity:
    """Return the density with an allowance for events so rare that the scatter can't show those that didn't happen.

    `winding` is what a phase slip adds to the time integral of the quantity. If only a few slips were seen, the error
    is at least one slip's share. If the phase `may_run` on after an escape, one unseen escape would add many slips.
    Without a `winding`, nothing limits the size of an unseen event, so a heavy tail leaves the density unknown.
    """
    if density.why_unknown or not (density.stderr or winding) or not batches.size:
        return density
    has_few_slips = abs(batches.sum()) * duration < _FEW_SLIPS * winding
    centred = _centred(batches)
    is_heavy = spoils_the_variance(centred)
    if is_heavy and not winding:
        return NoiseDensity(why_unknown="a few rare events dominate it, so it needs more realizations, or is infinite")
    if may_run and (has_few_slips or is_heavy):
        density = density._replace(why_too_low="few escapes were seen. With inertia, one more can cause many slips")
    elif not winding and _is_skewed(centred) and density.stderr > _LARGE_ERROR * density.value:
        density = density._replace(why_too_low="a small run may have missed the largest of its skewed fluctuations")
    one_slip = 2 * winding**2 / (batches.size * duration)
    return density._replace(stderr=max(density.stderr, has_few_slips * one_slip))


def _is_skewed(centred: np.ndarray) -> bool:
    return bool(abs(np.mean((centred / (centred.std() or 1)) ** 3)) > _LARGE_SKEWNESS)


def _centred(batches: np.ndarray) -> np.ndarray:
    """Subtract what all realizations share, such as a drive's ripple. One realization can't tell what that is."""
    return np.asarray(batches - (batches.mean(axis=0) if len(batches) > 1 else batches.mean()))


def _stderr(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))
