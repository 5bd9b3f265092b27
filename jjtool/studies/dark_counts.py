"""A detector's dark counts, which are the switches of its run without the signal."""

import math

import numpy as np

from jjtool.analysis.detection import Estimate
from jjtool.analysis.probabilities import Probability, probability_from_rate
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.results.statistics import Statistics
from jjtool.systems.problem import PassageProbability
from jjtool.systems.warm_up import NOTICEABLE_SHARE, share_decided_by_the_start, starts_too_cold

#: Switches come unevenly if the first half of the time has too many or too few by so many standard errors.
_SIGNIFICANCE = 4.0
#: Counting the switches under a ramp says little if more than this share of the ramps switch without a signal.
_MOST_DARK_SWITCHES = 0.5
#: The start matters little to a ramp that lasts so many relaxation times.
_SETTLED_RAMP = 100


def _found_a_rate(dark: Statistics) -> bool:
    return dark.samples.estimate is not None and math.isfinite(dark.samples.estimate.rate)


def dark_count_warnings(dark: Statistics) -> list[str]:
    """Return a warning if the dark counts within `max_time` don't stand for those of a detector that keeps running."""
    if not dark.run.observes(PassageProbability):
        return []
    if dark.run.ramp is not None and dark.probability.value > _MOST_DARK_SWITCHES:
        return [
            "with ramp.stop or max_time, an observation records only whether the system has switched. Most ramps "
            "switch even without the signal, so remove that key to compare switching currents."
        ]
    if _found_a_rate(dark) or not 0 < dark.probability.value < 1 or not _depends_on_the_start(dark):
        return []
    forms = dark.run.problem.closed_forms
    cure = "Make the ramp slower" if dark.run.ramp else "Raise max_time"
    if not forms.starts_at_equilibrium():
        cure += ", and make sure that the system starts in its well"
    elif not forms.has_other_effective_temperature():
        cure += ", or give start: thermal"
    return [
        "the dark-count time and probability may be far from those of a detector that keeps running. They come from "
        f"the switches within max_time, and the system spends part of that time settling or warming up. {cure}."
    ]


def _depends_on_the_start(dark: Statistics) -> bool:
    run, probability = dark.run, dark.probability.value
    if run.problem.closed_forms.starts_at_equilibrium():
        return starts_too_cold(run.problem, probability)
    if run.ramp is not None:  # the rate isn't steady anyway, so only the length of the ramp tells
        return run.problem.end_time < _SETTLED_RAMP * relaxation_time(run)
    if run.method == "splitting":  # it found no steady rate
        return True
    share = share_decided_by_the_start(run.problem, relaxation_time(run), -math.log(probability))
    return share > NOTICEABLE_SHARE or _switches_unevenly(dark)


def _switches_unevenly(dark: Statistics) -> bool:
    """Return whether the first half of the time has another share of the switches than a steady rate would give it."""
    times, probability = dark.samples.value[~dark.samples.censored], dark.probability.value
    expected = (1 - math.sqrt(1 - probability)) / probability
    excess = np.count_nonzero(times < dark.run.problem.end_time / 2) - expected * len(times)
    return bool(abs(excess) > max(_SIGNIFICANCE * math.sqrt(len(times)) / 2, NOTICEABLE_SHARE * len(times) / 2))


def dark_probability(dark: Statistics, is_meant_to_be_warm: bool) -> Probability:
    """Return the probability of a dark count. For a junction that is meant to be warm, a steady rate gives it."""
    estimate, problem = dark.samples.estimate, dark.run.problem
    if estimate is not None and _found_a_rate(dark) and is_meant_to_be_warm and starts_too_cold(problem):
        return probability_from_rate(estimate.rate, estimate.rate_stderr, problem.end_time)
    return dark.probability


def with_missing_dark_counts(efficiency: Probability, cold: float, warm: float) -> Probability:
    """Return the efficiency with the dark counts that its cold start left out, so that like is compared with like."""
    missing = (warm - cold) / (1 - cold) if cold < 1 else 0.0
    value, low, high = (one + missing * (1 - one) for one in (efficiency.value, efficiency.low, efficiency.high))
    return Probability(max(value, 0.0), efficiency.stderr, max(low, 0.0), high)


def dark_count_time(dark: Statistics) -> Estimate:
    """Return the mean time between dark counts.

    It is one over the steady rate if splitting found one, and otherwise follows from the probability within
    `max_time`.
    """
    estimate, probability = dark.samples.estimate, dark.probability
    if estimate is not None and _found_a_rate(dark):
        return Estimate(1 / estimate.rate, estimate.rate_stderr / estimate.rate / estimate.rate)
    if not 0 < probability.value < 1:
        return Estimate()
    hazard = -math.log1p(-probability.value)
    time = dark.run.problem.end_time / hazard
    return Estimate(time, time * probability.stderr / (1 - probability.value) / hazard)
