"""A run's statistics, whichever method it used."""

import copy
import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.analysis.averages import Average, average
from jjtool.analysis.censored_mean import EXPONENTIAL, CensoredMean, censored_mean
from jjtool.analysis.probabilities import Probability, binomial_probability
from jjtool.analysis.survival import Moments, plain_moments, switching_moments
from jjtool.results.samples import RateEstimate, Samples
from jjtool.results.window import BATCHES, voltage_scales, window_of
from jjtool.runs.report import CheckReport
from jjtool.support import units
from jjtool.systems.problem import PassageProbability, TimeAverage
from jjtool.theory.switching import SwitchingDistribution

_NEGLIGIBLE = 3e-4  # of the ohmic voltage


class Statistics:
    """Samples with their moments, worked out once."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.run = samples, samples.run

    def with_report(self, report: CheckReport) -> "Statistics":
        """Return the same statistics, of the run with another report of its checks."""
        other = copy.copy(self)
        other.run = replace(self.run, report=report)
        other.samples = replace(self.samples, run=other.run)
        return other

    @functools.cached_property
    def moments(self) -> Moments:
        """For a method that finds rates, those of its distribution: the drawn samples would only add noise."""
        samples = self.samples
        if self.run.observes(TimeAverage):
            return Moments(self.average.mean, self.average.std, stderr=self.average.stderr)
        if samples.estimate is not None and samples.estimate.probability and math.isnan(samples.estimate.rate):
            return Moments()
        if samples.estimate is not None:
            return _estimated_moments(samples.estimate).signed(self.run.problem.sign)
        if self.run.observes(PassageProbability) and samples.censored.any():  # it assumes no law for the rest
            return Moments()
        if self.run.ramp is not None:
            return switching_moments(samples.oriented_value, samples.censored).signed(self.run.problem.sign)
        if samples.censored.any():
            return Moments(self._censored.mean, stderr=self._censored.stderr)
        return plain_moments(samples.value)

    @functools.cached_property
    def average(self) -> Average:
        """The time average of the voltage, with its error."""
        batches, scales = self.samples.batches, voltage_scales(self.run)
        assert batches is not None
        window, ended = window_of(self.run), batches[~self.samples.censored]
        ripple, one_winding = window.ripple, scales.winding / (BATCHES * window.batch * self.run.step)
        if len(ended) and not scales.is_noisy and abs(ended.mean()) > one_winding:
            ripple = one_winding / 2  # without noise, the realizations also share the ripple of the running phase
        return average(ended, _NEGLIGIBLE * scales.resistance * scales.largest_bias, ripple / 2)

    @functools.cached_property
    def probability(self) -> Probability:
        """Of passing within `max_time`. After a stop there is none, as those that ended early are no fair sample."""
        samples = self.samples
        if samples.estimate is not None and samples.estimate.probability:
            return samples.estimate.probability
        return (
            binomial_probability(int(np.count_nonzero(~samples.censored)), len(samples.value))
            if samples.complete
            else Probability()
        )

    @functools.cached_property
    def _censored(self) -> CensoredMean:
        return censored_mean(self.samples.value, self.samples.censored)

    @property
    def assumed_distribution(self) -> str:
        """The law of escape times that the mean rests on, if it rests on one."""
        if self.run.problem.measures != units.TIME or not math.isfinite(self.moments.mean):
            return ""
        if self.samples.estimate is not None:
            return EXPONENTIAL
        return self._censored.assumes if self.samples.censored.any() else ""

    @property
    def contradicts_exponential_law(self) -> bool:
        """Whether there were escapes, but the censored ones leave the mean unknown."""
        timed = self.run.problem.measures == units.TIME and not self.run.observes(PassageProbability)
        return timed and not self.samples.censored.all() and math.isnan(self.moments.mean)

    @property
    def rate(self) -> tuple[float, float]:
        """One over the mean escape time, and its standard error."""
        mean = self.moments.mean if self.run.problem.measures == units.TIME else math.nan
        return 1 / mean, self.moments.stderr / mean / mean

    def summary_entries(self) -> dict[str, Any]:
        """The statistics of a run in summary.json."""
        samples, moments = self.samples, self.moments
        rate, rate_stderr = self.rate
        entries: dict[str, Any] = {
            "realizations": len(samples.value),
            "censored": int(np.count_nonzero(samples.censored)),
            "mean": moments.mean,
            "std": moments.std,
            "stderr": moments.stderr,
            "skewness": moments.skewness,
            "rate": rate,
            "rate_stderr": rate_stderr,
            "steps": samples.total_steps,
            "seconds": samples.seconds,
        }
        if self.run.observes(PassageProbability):
            keys = "probability", "probability_stderr", "probability_low", "probability_high"
            entries |= zip(keys, self.probability, strict=True)
        if self.run.observes(TimeAverage):
            entries["converged"] = not self.average.warning
        if samples.condition is not None:
            counts = np.bincount(
                samples.condition[samples.condition >= 0], minlength=len(self.run.description.inequalities)
            )
            entries["thresholds"] = [
                {"condition": text, "first": int(count)}
                for text, count in zip(self.run.description.inequalities, counts, strict=True)
            ]
            for entry in entries["thresholds"] if self.run.observes(PassageProbability) and samples.complete else ():
                share = binomial_probability(entry["first"], len(samples.value))
                entry |= zip(("share", "share_stderr", "share_low", "share_high"), share, strict=True)
        return entries


def _estimated_moments(estimate: RateEstimate) -> Moments:
    distribution = estimate.distribution
    if distribution is None:
        mean, error = 1 / estimate.rate, estimate.rate_stderr / estimate.rate / estimate.rate
        return Moments(mean, mean, 2.0, error, error, 0.0)
    if distribution.unswitched > 0.01:
        return Moments()
    central = np.array(distribution.moments())
    shifted = [
        SwitchingDistribution(distribution.gamma, distribution.hazard + e).moments() for e in estimate.hazard_errors
    ]
    return Moments(*central.tolist(), *np.linalg.norm(shifted - central, axis=0).tolist())
