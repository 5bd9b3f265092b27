"""How many steps the realizations of a direct run are expected to take. Only forecasts rest on this."""

import math

import numpy as np

from jjtool.runs.run import Run
from jjtool.systems.problem import TimeAverage


def _mean_time(run: Run) -> float | None:
    """Return the mean time to the threshold, from a rate formula or else from the pilots of the accuracy checks."""
    time = run.problem.closed_forms.mean_time()
    return run.report.pilot_time if time is None else time


def expected_steps(run: Run) -> float | None:
    """Return the mean number of steps of one realization, or None if nothing tells it."""
    if run.observes(TimeAverage):
        return ((run.problem.max_time or 0) + run.burn_in) / run.step
    time, end = _mean_time(run), run.problem.end_time
    if time is None:
        return None
    if run.ramp is None and math.isfinite(end) and 0 < time < math.inf:
        time *= -math.expm1(-end / time)
    return max(1.0, min(time, end) / run.step)


def relative_lengths(run: Run, count: int) -> np.ndarray:
    """Return a typical sample of the realizations' numbers of steps, over their mean."""
    shares, end = np.random.default_rng(0).permutation((np.arange(count) + 0.5) / count), run.problem.end_time
    lengths = np.ones(count)
    if run.ramp is None and not run.observes(TimeAverage):
        mean = _mean_time(run) or math.inf
        lengths = np.minimum(-np.log1p(-shares), max(end / mean, 1e-9) if 0 < mean < math.inf else 1e-9)
    elif run.ramp and (guess := run.problem.closed_forms.switching_guess()):
        lengths = np.clip((guess.distribution.quantile(shares) - run.bias) / run.ramp, run.step, end)
    return np.asarray(lengths / lengths.mean())
