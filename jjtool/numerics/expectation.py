"""Rough estimates for a junction, from the turnover formula: they size steps and forecasts, never results."""

import functools
import math

import numpy as np

from jjtool.runs.run import Run
from jjtool.systems.junction import RUNNING_PERIODS
from jjtool.systems.knowledge import Washboard
from jjtool.theory.adiabatic import formula_switching
from jjtool.theory.rates import LOWEST_BARRIER, turnover_rate, without_range_checks
from jjtool.theory.switching import SwitchingDistribution
from jjtool.theory.washboard import barrier, frequency, potential

#: The well lags behind a ramp. Within this many relaxation times, the lag is over 1% of the width.
ADIABATIC_RELAXATIONS = 100
TOO_FAST = f"the ramp crosses the distribution's width within {ADIABATIC_RELAXATIONS} relaxation times of the well"
_HIGHEST = 600.0  # kT; keeps exponentials finite


@functools.lru_cache(maxsize=64)
def expected_switching(junction: Washboard, start: float, ramp: float) -> SwitchingDistribution:
    theta = max(junction.theta, 1e-12 * junction.V0)
    return formula_switching("turnover", junction.V0, junction.beta, theta, ramp, start, points=400)


def escape_bias(run: Run, share: float) -> float:
    """The bias by which this share of the realizations has escaped."""
    if run.ramp is None:
        return run.tilt
    return float(expected_switching(run.washboard, run.bias, run.ramp).quantile(share))


def barrier_height(run: Run, gamma: float) -> float:
    """In kT, up to the threshold if that comes before the top."""
    junction, well = run.washboard, math.asin(gamma)
    height = float(barrier(gamma, junction.V0))
    level = run.known.level
    if level is not None and isinstance(run.known.threshold, float) and level < math.pi - well:
        height = float(potential(level, gamma, junction.V0) - potential(well, gamma, junction.V0))
    if run.known.threshold == "running" and run.ramp is None:
        # Below the retrapping current, noise has to make up for friction in every period: at least this much.
        retrapping = 4 / math.pi * junction.beta / math.sqrt(junction.V0)
        height += 2 * math.pi * RUNNING_PERIODS * junction.V0 * max(retrapping - gamma, 0) ** 2 / (4 * retrapping)
    return min(max(height, 0) / junction.theta, _HIGHEST) if junction.theta else _HIGHEST


def uncensored_time(run: Run) -> float:
    """The mean time to the threshold, were there no `max_time`."""
    junction = run.washboard
    if run.ramp is not None:
        return (expected_switching(junction, run.bias, run.ramp).moments()[0] - run.bias) / run.ramp
    height = barrier_height(run, run.tilt)
    sound = max(height, LOWEST_BARRIER)  # a lower barrier is scaled from one at which the formula holds
    with without_range_checks():
        rate = turnover_rate(run.tilt, junction.V0, junction.beta, barrier(run.tilt, junction.V0) / sound)
        return float(math.expm1(height) / math.expm1(sound) / rate) if rate > 0 else math.inf


def expected_steps(run: Run) -> float | None:
    """The mean steps of one realization of a direct run, from a rate formula or the checks' pilots; else None."""
    if run.averaging and math.isfinite(run.step):
        return ((run.max_time or 0) + run.time_to_settle) / run.step
    time = (run.checks or {}).get("pilot_time") if run.known.washboard is None else uncensored_time(run)
    if time is None:
        return None
    end = run.end_time
    if run.ramp is None and math.isfinite(end) and 0 < time < math.inf:
        time *= -math.expm1(-end / time)
    return max(1.0, min(time, end) / run.step)


def relative_lengths(run: Run, count: int) -> np.ndarray:
    """A typical sample of the realizations' steps, over their mean."""
    shares = np.random.default_rng(0).permutation((np.arange(count) + 0.5) / count)
    if run.ramp is None and not run.averaging:
        mean = (run.checks or {}).get("pilot_time", math.inf) if run.known.washboard is None else uncensored_time(run)
        lengths = np.minimum(-np.log1p(-shares), max(run.end_time / mean, 1e-9) if 0 < mean < math.inf else 1e-9)
    elif run.known.washboard and run.ramp:
        biases = expected_switching(run.washboard, run.bias, run.ramp).quantile(shares)
        lengths = np.clip((biases - run.bias) / run.ramp, run.step, run.end_time)
    else:
        lengths = np.ones(count)
    return np.asarray(lengths / lengths.mean())


def ramp_too_fast(run: Run) -> str | None:
    """Why the well doesn't stay in equilibrium along a junction's ramp, if it doesn't."""
    assert run.ramp is not None
    junction = run.washboard
    early, middle, late = (escape_bias(run, share) for share in (0.16, 0.5, 0.84))
    omega = max(float(frequency(middle, junction.V0)), 1e-30)
    relaxation = max(1 / junction.beta, junction.beta / omega**2) * math.log(2 + barrier_height(run, middle))
    if barrier_height(run, middle) < 3:
        return "switches happen where the barrier is below 3 kT"
    if (late - early) / 2 / run.ramp < ADIABATIC_RELAXATIONS * relaxation:
        return TOO_FAST
    return None
