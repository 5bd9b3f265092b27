"""A run's statistics, whichever method it used."""

import copy
import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.analysis.averages import Average, average
from jjtool.analysis.censored_mean import EXPONENTIAL, CensoredMean, censored_mean
from jjtool.analysis.noise_density import NoiseDensity, is_locked, noise_density, with_rare_events
from jjtool.analysis.probabilities import Probability, binomial_probability
from jjtool.analysis.survival import Moments, plain_moments, switching_moments
from jjtool.results.samples import RateEstimate, Samples, TimeSolution
from jjtool.results.window import BATCHES, negligible_voltage, voltage_scales, window_of
from jjtool.runs.report import CheckReport
from jjtool.support import units
from jjtool.systems.problem import PassageProbability, TimeAverage
from jjtool.theory.switching import SwitchingDistribution

#: A switching distribution has no moments if more than this fraction of it lies beyond the end of the ramp.
_MAX_UNSWITCHED = 0.01

#: The noise is not given if the step biases it by more than this share, as the size of that bias is then unreliable.
_GROSS_NOISE_BIAS = 0.15
#: The window must hold so many of the longest correlation time. A weak but slower fluctuation would go unnoticed.
_FEWEST_CORRELATION_TIMES = 10


class Statistics:
    """A run's samples with their statistics, each of which is computed on first use."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.run = samples, samples.run
        self.checked_run = samples.run  # without the warnings that its samples show, which more samples may lift

    def with_report(self, report: CheckReport) -> "Statistics":
        """Return a copy whose run has another report of its checks. It keeps the statistics computed so far."""
        other = copy.copy(self)
        other.run = replace(self.run, report=report)
        other.samples = replace(self.samples, run=other.run)
        return other

    @property
    def solution(self) -> TimeSolution | None:
        """The solution in time from which the samples were drawn, if they were."""
        return self.samples.estimate.solution if self.samples.estimate else None

    @functools.cached_property
    def moments(self) -> Moments:
        """The moments of the run's values, with NaN for those that the samples don't determine.

        If the samples were drawn from an estimate, these are the estimate's own moments, free of sampling noise.
        """
        samples = self.samples
        if self.run.observes(TimeAverage):
            ended = samples.value[~samples.censored]
            scatter = plain_moments(ended).std_stderr if len(ended) else math.nan
            stderr = math.hypot(self.average.stderr, self._discretisation_error)
            return Moments(self.average.mean, self.average.std, stderr=stderr, std_stderr=scatter)
        if self.solution:
            return self.solution.moments.signed(self.run.problem.sign)
        if samples.estimate is not None and samples.estimate.probability and math.isnan(samples.estimate.rate):
            return Moments()
        if samples.estimate is not None:
            return _estimated_moments(samples.estimate).signed(self.run.problem.sign)
        if self.run.observes(PassageProbability) and samples.censored.any():  # no distribution is assumed for them
            return Moments()
        if self.run.ramp is not None:
            return switching_moments(samples.oriented_value, samples.censored).signed(self.run.problem.sign)
        if samples.censored.any():
            return Moments(self._censored.mean, stderr=self._censored.stderr)
        return plain_moments(samples.value)

    @functools.cached_property
    def average(self) -> Average:
        """The time average of the voltage, with its error apart from that of the step."""
        batches, scales = self.samples.batches, voltage_scales(self.run)
        assert batches is not None
        window, ended = window_of(self.run), batches[~self.samples.censored]
        ripple, one_winding = window.ripple, scales.winding / (BATCHES * window.batch * self.run.step)
        if len(ended) and not scales.is_noisy and abs(ended.mean()) > one_winding:
            ripple = one_winding / 2  # without noise, the realizations also share the ripple of the running phase
        # Under weak noise, running phases stay in step for many slips. A signal's ripple is allowed for by the window.
        may_share_ripple = not scales.has_branches or not (scales.has_well or scales.shared_periods)
        run = self.run
        burn_in = math.inf if run.equations.random_parameters else run.burn_in / run.step / window.batch
        # Misplaced jumps make the batches differ, which is no sign of a drift. The error already allows for them.
        negligible = max(negligible_voltage(run), run.report.jump_error or 0.0)
        return average(ended, negligible, ripple / 2, may_share_ripple, run.shown_value, burn_in)

    @property
    def _discretisation_error(self) -> float:
        """The error of a time average from the step's bias, and from jumps and pulses between steps."""
        report = self.run.report
        return math.hypot(report.refinement.step_error if report.refinement else 0.0, report.jump_error or 0.0)

    @property
    def is_limited_by_step(self) -> bool:
        """Whether the step adds more to the error of a time average than all else does."""
        return self._discretisation_error > 0 and self._discretisation_error > self.average.stderr

    @functools.cached_property
    def noise(self) -> NoiseDensity:
        """The spectral density at zero frequency. Its error includes those from the step and from a partial period."""
        noise, refinement = self.noise_at_this_step, self.run.report.refinement
        if refinement and abs(refinement.noise_bias * noise.value) > max(_GROSS_NOISE_BIAS * noise.value, noise.stderr):
            return NoiseDensity(why_unknown="it changes greatly with the step, which should be shortened")
        shares = refinement.noise_bias if refinement else 0.0, window_of(self.run).incomplete_share
        return noise._replace(stderr=math.hypot(noise.stderr, *[noise.value * share for share in shares]))

    @functools.cached_property
    def noise_at_this_step(self) -> NoiseDensity:
        """The spectral density of the averaged quantity at zero frequency, with its statistical error."""
        assert self.samples.batches is not None
        if self.run.equations.has_unbounded_jumps:
            return NoiseDensity(why_unknown="the jumps of Lévy noise may make it infinite")
        if not self.run.equations.is_noisy and not self.run.equations.drawn:
            return NoiseDensity(0.0, 0.0)
        if (averaged := self.run.problem.average) and averaged.omits_noise:
            return NoiseDensity(why_unknown="the averaged quantity leaves out a noise current that flows through it")
        if (
            needed := _FEWEST_CORRELATION_TIMES * (self.run.report.correlation_time or 0)
        ) > self.run.problem.longest_time:
            cure = f"max_time should exceed {self.run.shown_time(needed, 2)}"
            return NoiseDensity(why_unknown=f"a part of the system or of its noise changes so slowly that {cure}")
        ended, batch = self.samples.batches[~self.samples.censored], window_of(self.run).batch * self.run.step
        scales = voltage_scales(self.run)
        periods = [*scales.shared_periods, *[2 * math.pi / omega for omega in scales.frequencies]]
        free_winding = 0.0 if is_locked(ended, batch, scales.winding, periods) else scales.winding
        density = noise_density(ended, batch, free_winding)
        has_inertia = any(one.bath.inertia for one in self.run.equations.coordinates)
        return with_rare_events(density, ended, batch, scales.winding, may_run=has_inertia)

    @functools.cached_property
    def probability(self) -> Probability:
        """The probability of a passage within `max_time`.

        A stopped run has none, because the realizations that ended early are a biased sample.
        """
        samples = self.samples
        if samples.estimate is not None and samples.estimate.probability:
            return samples.estimate.probability
        if not samples.complete:
            return Probability()
        return binomial_probability(int(np.count_nonzero(~samples.censored)), len(samples.value))

    def share_of(self, inequality: int) -> Probability:
        """Return the probability that the inequality of this number is the first to be met, within `max_time`."""
        if self.solution:
            return self.solution.shares[inequality]
        met = self.samples.condition
        if met is None or not self.samples.complete:
            return Probability()
        return binomial_probability(int(np.sum(met == inequality)), len(met))

    @functools.cached_property
    def _censored(self) -> CensoredMean:
        return censored_mean(self.samples.value, self.samples.censored)

    @property
    def assumed_distribution(self) -> str:
        """The distribution of escape times that the mean assumes, or "" if it assumes none."""
        if self.run.problem.measures != units.TIME or self.solution or not math.isfinite(self.moments.mean):
            return ""
        if self.samples.estimate is not None:
            return EXPONENTIAL
        return self._censored.assumes if self.samples.censored.any() else ""

    @property
    def reported_assumption(self) -> str:
        """The same for the result that is shown. A counted probability assumes nothing, whatever its mean time does."""
        is_counted = self.run.observes(PassageProbability) and self.samples.estimate is None
        return "" if is_counted else self.assumed_distribution

    @property
    def shape_is_assumed(self) -> bool:
        """Whether the width and the skewness are those of an assumed exponential law, and so are no results."""
        return self.samples.estimate is not None and self.samples.estimate.distribution is None

    @property
    def contradicts_exponential_law(self) -> bool:
        """Whether the escape times are censored and not exponential, so that their mean is unknown."""
        timed = self.run.problem.measures == units.TIME and not self.run.observes(PassageProbability)
        return timed and not self.solution and not self.samples.censored.all() and math.isnan(self.moments.mean)

    @property
    def rate(self) -> tuple[float, float]:
        """One over the mean escape time, and its standard error."""
        mean = self.moments.mean if self.run.problem.measures == units.TIME else math.nan
        return 1 / mean, self.moments.stderr / mean / mean

    def summary_entries(self) -> dict[str, Any]:
        """Return the run's statistics under their keys in summary.json."""
        samples, moments = self.samples, self.moments
        rate, rate_stderr = self.rate
        entries: dict[str, Any] = {
            "realizations": len(samples.value),
            "censored": int(np.count_nonzero(samples.censored)),
            "mean": moments.mean,
            "std": moments.std,
            "stderr": moments.stderr,
            "skewness": moments.skewness,
            "std_stderr": moments.std_stderr,
            "skewness_stderr": moments.skewness_stderr,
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
            entries |= {"voltage_noise": self.noise.value, "voltage_noise_stderr": self.noise.stderr}
        if samples.condition is not None:
            entries["thresholds"] = self._inequality_entries(samples.condition)
        return entries

    def _inequality_entries(self, first_met: np.ndarray) -> list[dict[str, Any]]:
        """Return, for each inequality of the threshold, how often it was the first to be met."""
        texts = self.run.description.inequalities
        counts = np.bincount(first_met[first_met >= 0], minlength=len(texts))
        entries = []
        for number, (text, count) in enumerate(zip(texts, counts.tolist(), strict=True)):
            entry = {"condition": text, "first": count}
            has_share = self.run.observes(PassageProbability) or self.run.method == "direct"
            if self.solution or (has_share and self.samples.complete):
                share = self.share_of(number)
                entry |= zip(("share", "share_stderr", "share_low", "share_high"), share, strict=True)
            entries.append(entry)
        return entries


def _estimated_moments(estimate: RateEstimate) -> Moments:
    """Return the moments of an estimate's distribution, with standard errors propagated from its rates."""
    distribution = estimate.distribution
    if distribution is None:
        mean, error = 1 / estimate.rate, estimate.rate_stderr / estimate.rate / estimate.rate
        return Moments(mean, mean, 2.0, error, error)
    if distribution.unswitched > _MAX_UNSWITCHED:
        return Moments()
    central = np.array(distribution.moments())
    if not len(estimate.hazard_errors):  # a formula's error is unknown
        return Moments(*central.tolist())
    shifted = [
        SwitchingDistribution(distribution.gamma, distribution.hazard + e).moments() for e in estimate.hazard_errors
    ]
    return Moments(*central.tolist(), *np.linalg.norm(shifted - central, axis=0).tolist())
