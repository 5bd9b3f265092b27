"""The probability of passing within `max_time`: by counting where it is common, and by splitting where it is rare."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jjtool.analysis.probabilities import (
    binomial_probability,
    lognormal_probability,
    probability_from_rate,
    probability_of_either,
)
from jjtool.backends.protocol import Task, Worker
from jjtool.engine.scripted import Script
from jjtool.engine.slices import drain
from jjtool.engine.splitting.rate import FixedBiasSplitting, relaxation_time
from jjtool.engine.subset.probability import subset_probability
from jjtool.engine.work import Part, Request
from jjtool.errors import NumericalFailure
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import Outcome
from jjtool.results.samples import RateEstimate
from jjtool.runs.run import Run
from jjtool.storage.identity import stream_key
from jjtool.systems.autonomous import common_period
from jjtool.systems.problem import PassageProbability

#: The realizations in one batch of a direct count.
_BATCH_SIZE = 256
#: The batches of the trial count that chooses between counting and splitting.
_TRIAL_BATCHES = 4
#: A probability of at least this much is counted directly.
_MIN_COUNTED_PROBABILITY = 0.02
#: After so many relaxation times, the transient from the start is about 1% of the time.
_LONG_HORIZON = 1000


def has_long_horizon(run: Run) -> bool:
    """Return whether `max_time` is so long that a steady rate gives the probability."""
    transient = max(relaxation_time(run), common_period(run.equations) / 10, first_pulse_time(run) / 10)
    return run.ramp is None and run.problem.end_time > _LONG_HORIZON * transient


def comes_from_a_rate(run: Run) -> bool:
    """Return whether the run's probability is to come from its steady rate, which the checks have found to exist."""
    return run.report.has_steady_rate and has_long_horizon(run)


def first_pulse_time(run: Run) -> float:
    """Return the time by which every train of pulses has begun. It is zero if there is none."""
    return max([getattr(clock, "origin", 0.0) for clock in run.equations.clocks], default=0.0)


def ending_at(run: Run, time: float) -> Run:
    """Return the run that gives the probability of passing within this shorter time, with the same numerics."""
    return replace(run, problem=replace(run.problem, observable=PassageProbability(time), background=False))


def probability_script(run: Run) -> Script[RateEstimate]:
    """Return the probability of passing within `max_time`: from a steady rate, a direct count, trees or subsets."""
    steady = FixedBiasSplitting(run.held_at(run.bias), run.bias) if run.report.has_steady_rate else None
    if steady and (transient := run.discretisation.corrections.transient_time):
        return (yield from _from_transient_and_rate(run, steady, transient))
    if steady and comes_from_a_rate(run) and not (yield from steady.short_run())[0]:
        return (yield from _from_rate(steady, _duration(run)))

    found = yield from _followed_to_max_time(run)
    if steady and run.problem.background and not (yield from steady.short_run())[0]:
        try:
            point = yield from steady.rate(run.sampling.target_error)
        except NumericalFailure:
            if found.found_by != "counting":
                raise
            return found  # a count stands by itself, and gives a dark-count time too if it saw any switch
        return replace(found, rate=point.rate, rate_stderr=point.stderr)
    return found


def _duration(run: Run) -> float:
    """Return the time that the whole steps within `max_time` cover."""
    return (run.step_limit or 0) * run.step


def _from_transient_and_rate(run: Run, steady: FixedBiasSplitting, transient: float) -> Script[RateEstimate]:
    """Return the probability of passing within the transient, or else later at the steady rate.

    No short run tests whether escapes are rare, as it would see those of the transient. The checks have shown it.
    """
    start = ending_at(run, transient)
    early = yield from _followed_to_max_time(start)
    late = yield from _from_rate(steady, _duration(run) - _duration(start))
    assert early.probability is not None and late.probability is not None
    if early.warnings:  # splitting found no way to the threshold
        return replace(late, warnings=(missing_transient_warning(run, transient),))
    details = {"transient_probability": early.probability.value, "transient_by": early.found_by}
    return replace(late, probability=probability_of_either(early.probability, late.probability), details=details)


def missing_transient_warning(run: Run, transient: float) -> str:
    return (
        "the probability comes from the steady escape rate, and may be too low, because splitting can't find the "
        f"escapes before the system has settled. Compute those with max_time: {run.shown_time(transient)} and "
        "method: direct, and add them."
    )


def _from_rate(steady: FixedBiasSplitting, time: float) -> Script[RateEstimate]:
    """Return the steady rate, and the probability of an escape at that rate within this time."""
    point = yield from steady.rate(steady.run.sampling.target_error)
    probability = probability_from_rate(point.rate, point.stderr, time)
    return RateEstimate(point.rate, point.stderr, found_by="rate", probability=probability)


def _followed_to_max_time(run: Run) -> Script[RateEstimate]:
    """Return the probability from trajectories that run until `max_time`: by a direct count, trees or subsets."""
    events, trials = yield from _counts(run, range(_TRIAL_BATCHES))
    if events >= _MIN_COUNTED_PROBABILITY * trials:
        # The trial count is left out, because it chose this method and would bias the result.
        wanted = (trials - events + 1) / (events + 1) / run.sampling.target_error**2
        events, trials = yield from _counts(run, range(_TRIAL_BATCHES, 2 * _TRIAL_BATCHES + int(wanted / _BATCH_SIZE)))
        return RateEstimate(
            found_by="counting", details={"trials": trials}, probability=binomial_probability(events, trials)
        )
    by_subsets = run.discretisation.corrections.subset_simulation
    if (found := (yield from subset_probability(run) if by_subsets else _by_trees(run))) is None:
        warning = (
            "splitting finds no way to the threshold within max_time that it can follow to its end, so the limits come "
            "from a direct count."
        )
        return RateEstimate(
            found_by="counting",
            details={"trials": trials},
            warnings=(warning,),
            probability=binomial_probability(events, trials),
        )
    return found


def _by_trees(run: Run) -> Script[RateEstimate | None]:
    """Return the probability from trees that end at `max_time`, or None if they find no way to the threshold."""
    point = yield from FixedBiasSplitting(run, run.bias).rate(run.sampling.target_error)
    if not point.rate:
        return None
    time, details = _duration(run), {"levels": point.levels, "estimates": point.estimates}
    probability = lognormal_probability(point.rate * time, point.stderr * time)
    return RateEstimate(found_by="trees", details=details, probability=probability)


def _counts(run: Run, batches: range) -> Script[tuple[int, int]]:
    """Run these batches directly, and return how many realizations passed and how many were run."""
    key0, key1 = stream_key(run, "counts")
    arguments = (program_for(run.with_sampling(method="direct")).with_values(key0=key0, key1=key1),)
    steps = _BATCH_SIZE * (run.step_limit or 1)
    answers = yield [Request(_count_job, arguments, f"count {i}", Part(i, _BATCH_SIZE, steps)) for i in batches]
    return int(sum(answer[1] for answer in answers)), _BATCH_SIZE * len(answers)


def _count_job(worker: Worker, wanted: Sequence[tuple[tuple[Program], range]]) -> list[np.ndarray]:
    """Return, for each batch that is wanted, its steps and how many of its realizations passed."""
    return [batch for (program,), numbers in wanted for batch in _counted_batches(worker, program, numbers)]


def _counted_batches(worker: Worker, program: Program, numbers: range) -> list[np.ndarray]:
    first = numbers.start * _BATCH_SIZE
    steps, passed = np.zeros((2, len(numbers) * _BATCH_SIZE))
    for index, done in drain(worker, Task.fresh(program, len(steps), first=first)):
        steps[index - first] = done.steps
        passed[index - first] = (done.outcomes >= Outcome.PASSED) & (done.outcomes < Outcome.CENSORED)
    return list(np.column_stack([part.reshape(-1, _BATCH_SIZE).sum(axis=1) for part in (steps, passed)]))
