"""The quantity of a run that is compared between steps: its mean, its probability or its rate."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.analysis.noise_density import NoiseDensity
from jjtool.results.samples import RateEstimate, Samples
from jjtool.results.statistics import Statistics
from jjtool.results.window import negligible_voltage
from jjtool.systems.problem import PassageProbability, TimeAverage

#: A mean switching current says little on the scale of the whole ramp, so its bias is measured against so many
#: widths of its distribution. A rate that is off by a share shifts the mean by about that share of one width.
_WIDTHS = 5.0
#: That scale is at least this share of the rise of the bias up to the mean, because the width may be zero.
_LEAST_SHARE_OF_RAMP = 0.2


class Reading(NamedTuple):
    """A run's result, as it is reported and on the scale on which results are compared."""

    quantity: str  # its key in the summary
    value: float
    stderr: float
    #: The result on that scale, which is a logarithm for times and rates and the log-odds for a probability.
    level: float
    level_error: float
    unit: float = 1.0  # a difference of levels over this unit is judged as a relative bias
    relative: float = 1.0  # the relative change of the value for a unit change of the level
    held_at: float | None = None  # the γ at which a ramp's rate was read
    noise: NoiseDensity = NoiseDensity()  # of a time average


def reading_of(samples: Samples) -> Reading:
    """Return the reading of a finished run."""
    run = samples.run
    if run.observes(PassageProbability):
        return _probability(Statistics(samples))
    if run.observes(TimeAverage):
        result = Statistics(samples)
        mean, stderr, *_ = result.average
        unit = max(abs(mean), negligible_voltage(run) / TOLERATED_BIAS) or 1.0
        return Reading(
            "mean", mean, stderr, mean, stderr, unit, math.copysign(1 / unit, mean), noise=result.noise_at_this_step
        )
    if samples.estimate is not None:
        return _rate(samples.estimate, run.problem.sign)
    return _mean_time(samples) if run.ramp is None else _mean_switching_current(samples)


def _probability(result: Statistics) -> Reading:
    """The log-odds treat rare passages and rare failures alike. Half an event is added to each count."""
    samples, (value, stderr, *_) = result.samples, result.probability
    estimate = samples.estimate
    if trials := (estimate.details.get("trials") if estimate else len(samples.value)):
        passed, failed = value * trials + 0.5, (1 - value) * trials + 0.5
        level, error = math.log(passed / failed), math.sqrt(1 / passed + 1 / failed)
    elif not value:  # only an upper limit is known, and only its order of magnitude
        level, error = math.log(result.probability.high), math.log(10)
    else:
        rest = max(1 - value, 1e-16)
        level, error = math.log(value / rest), stderr / value / rest
    return Reading("probability", value, stderr, level, error, 1 / max(value, 1 - value), 1 - value)


def _rate(estimate: RateEstimate, sign: int) -> Reading:
    """Along a ramp, the measured rate that lies nearest to the median stands for all of them."""
    rate, stderr, gamma, unit = estimate.rate, estimate.rate_stderr, None, 1.0
    if estimate.distribution is not None:
        median = float(estimate.distribution.quantile(0.5))
        point = min(estimate.details["rates"], key=lambda point: abs(sign * point["bias"] - median))
        rate, stderr, gamma, unit = point["rate"], point["stderr"], sign * point["bias"], _WIDTHS
    return Reading("rate", rate, stderr, math.log(rate), stderr / rate, unit, held_at=gamma)


def _mean_time(samples: Samples) -> Reading:
    """The mean is the total observed time divided by the number of passages, which allows for censoring."""
    times, ended = samples.value, ~samples.censored
    passages = np.count_nonzero(ended) + 0.5 * samples.censored.any()
    mean = float(times.sum() / passages)
    error = math.hypot(np.linalg.norm(times - mean * ended) / times.sum(), samples.censored.any() / passages)
    return Reading("mean", mean, mean * error, math.log(mean), math.hypot(error, _late_recording(samples) / mean))


def _mean_switching_current(samples: Samples) -> Reading:
    """A censored realization counts with the bias at which it was stopped."""
    run = samples.run
    assert run.ramp is not None
    mean, width = float(samples.value.mean()), float(samples.value.std())
    stderr, rise = width / math.sqrt(len(samples.value)), abs(run.problem.sign * mean - run.bias)
    unit = min(max(_WIDTHS * width, _LEAST_SHARE_OF_RAMP * rise), rise)
    error = math.hypot(stderr, run.ramp * _late_recording(samples))
    return Reading("mean", mean, stderr, mean, error, unit, 1 / (mean or rise))


def _late_recording(samples: Samples) -> float:
    """Return the error from rounding times up to whole steps. It averages out unless nearly all end in one step."""
    return samples.run.step / math.sqrt(12) if samples.steps.std() < 1 else 0.0
