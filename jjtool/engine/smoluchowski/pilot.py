"""A rough solution with adaptive steps. It gives the coarsest steps, and shows where the probability goes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjtool.engine.smoluchowski.cycles import Cycles, continued, needs_detail
from jjtool.engine.smoluchowski.diffusion import Diffusion, X
from jjtool.engine.smoluchowski.grid import starting_probabilities
from jjtool.engine.smoluchowski.stepping import History, Steps, Watch
from jjtool.engine.smoluchowski.transitions import MarkovChain
from jjtool.errors import NumericalFailure
from jjtool.expressions.features import FeatureFinder
from jjtool.expressions.tree import call, names

#: The pilot ends when this probability is left. Finer solutions, with slightly other rates, then leave under 1e-12.
LAST_PROBABILITY = 1e-16
#: The relative error that a first-order step would make. Halved twice, such steps give 0.1% at second order.
_TOLERANCE = 0.03
#: A step is at most so many times as long as the one before.
_MOST_GROWTH = 4.0
#: Towards a pulse, each interval is so many times shorter than the one before.
_GRADING = 2.0
#: What is still on the grid may fall by this factor in a step.
_STEEPEST_FALL = 3.0
#: A step of this share of the time so far is accepted whatever its error, as when a threshold jumps.
_SHORTEST_STEP = 1e-9
#: After a jump, the step starts again from this share of its length.
_RESTART = 1e-4
#: More steps than this could not be halved twice in some seconds.
_MOST_STEPS = 12_000
#: Without a horizon, what has not left after so many first steps never does. That allows barriers of 300 kT.
_LONGEST_TIME = 1e140
#: A periodic drive is followed step by step for at least so many periods.
_FIRST_PERIODS = 3
#: Leaping over periods repays its matrices if so many are still to come.
_FEWEST_LEAPT_PERIODS = 40
#: The time is searched for features in windows, which grow and shrink by this factor.
_WINDOW_GROWTH = 16.0
#: A window grows only after one with fewer features than this.
_FEW_FEATURES = 64
#: Features in time are looked for at so many positions.
_FEATURE_POSITIONS = 5


class _Stop(NamedTuple):
    """A time that no step may cross."""

    time: float
    is_break: bool = False  # something has a kink or a jump there
    is_jump: bool = False
    ends_period: bool = False


class TrialSolution(NamedTuple):
    times: np.ndarray  # of the steps that are taken one by one
    cycles: Cycles | None
    history: History
    #: For each node, the most probability that was ever on it or below it, and on it or above it.
    tails: np.ndarray


def run_pilot(chain: MarkovChain, horizon: float, floor: float, leaks: dict[int, float], watch: Watch) -> TrialSolution:
    """Return a solution up to the horizon, in which probabilities down to `floor` have a small relative error.

    It ends early once more has left by a channel than `leaks` allows.
    """
    diffusion = chain.diffusion
    now = starting_probabilities(diffusion, chain.nodes)
    step = _first_step(chain, horizon)
    end = horizon if horizon < math.inf else _LONGEST_TIME * step
    times, absorbed, live = [0.0], [np.zeros(diffusion.channels)], [1.0]
    tails, ended_at = _tails(now), np.zeros(len(now))
    cycles, period_starts = None, []
    for stop, _, is_jump, ends_period in _graded(_stops(chain, step, horizon, end)):
        while times[-1] < stop and live[-1] > LAST_PROBABILITY and all(absorbed[-1][i] <= leaks[i] for i in leaks):
            watch()
            time, count = times[-1], math.ceil(min((stop - times[-1]) / step, 3))
            later = stop if count <= 1 else time + (step if count > 2 else (stop - time) / 2)
            steps = Steps(chain, np.array([time, later]))
            first, after, gone = steps.take(0, now)
            error = _error(steps.error(now, first, after), now, after, absorbed[-1] + gone, floor)
            is_accepted = error <= 1 or step <= _SHORTEST_STEP * time
            allowed = (later - time) * max(0.9 / math.sqrt(max(error, 1e-12)), 0.1)
            step = max(min(allowed, _MOST_GROWTH * step), _SHORTEST_STEP * time)
            if not error < math.inf or not step or len(times) > _MOST_STEPS:
                raise _too_many_steps() if error < math.inf else _overflow()
            if is_accepted:
                now, ended_at = after, ended_at + steps.exits[1].sum(axis=0) * np.abs(after)
                times.append(later)
                absorbed.append(absorbed[-1] + gone)
                live.append(float(np.abs(now).sum()))
                tails = np.maximum(tails, _tails(now + ended_at))
        if times[-1] < stop:
            break
        step = max(_RESTART * step, _SHORTEST_STEP * stop) if is_jump else step
        if ends_period:
            period_starts.append(len(times) - 1)
        if ends_period and len(period_starts) > _FIRST_PERIODS:
            begin = period_starts[-2]
            loss = float((absorbed[-1] - absorbed[begin]).sum()) / live[begin]
            if cycles := _cycles(diffusion, np.array(times[begin:]), horizon, loss, live[-1]):
                break
    history = History(np.array(times), np.array(absorbed), np.array(live))
    if cycles:
        history = continued(history, now, chain, cycles, cycles.times, LAST_PROBABILITY, watch)
    return TrialSolution(np.array(times), cycles, history, tails)


def _too_many_steps() -> NumericalFailure:
    return NumericalFailure(
        "fokker_planck can't follow so many changes in time, as of a fast drive along a slow ramp, or of drives with "
        "no common period. Use method: splitting or direct, or a shorter max_time."
    )


def _overflow() -> NumericalFailure:
    return NumericalFailure("fokker_planck met a force or a noise that overflows. Bound it, or set a shorter max_time.")


def _first_step(chain: MarkovChain, horizon: float) -> float:
    """Return a fraction of the time in which the probability leaves the start's cell."""
    width = np.interp(chain.diffusion.start, chain.nodes, np.gradient(chain.nodes))
    drift, coefficient = chain.diffusion.at(chain.diffusion.start)
    return min(0.1 / float(coefficient / width**2 + abs(drift) / width), horizon / 16)


def _tails(probabilities: np.ndarray) -> np.ndarray:
    return np.array([probabilities.cumsum(), probabilities[::-1].cumsum()[::-1]])


def _error(
    errors: tuple[np.ndarray, np.ndarray], before: np.ndarray, after: np.ndarray, absorbed: np.ndarray, floor: float
) -> float:
    """Return a step's error over the tolerated one. It is relative in each tail of the density, and in each channel."""
    sizes = np.append(_tails(np.abs(after)), np.abs(absorbed)) + floor
    # The logarithm of a small probability is what converges, so such a one is allowed a larger relative error.
    relative = np.abs(np.append(_tails(errors[0]), errors[1])) / (sizes * np.sqrt(1 + np.abs(np.log(sizes))))
    fall = -math.log(max(np.abs(after).sum() / np.abs(before).sum(), 1e-3)) / math.log(_STEEPEST_FALL)
    return float(np.maximum(relative.max() / _TOLERANCE, fall**2))


def _graded(stops: Iterator[_Stop]) -> Iterator[_Stop]:
    """Yield the stops, and more where a long interval runs smoothly into a far shorter one, as on a pulse's flank.

    A long step that ended on the flank would let the density settle to the force there. No error estimate shows that.
    """
    begin, stop = 0.0, next(stops)
    for following in stops:
        if not stop.is_break:
            length = max(following.time - stop.time, _SHORTEST_STEP * stop.time)
            count = math.floor(math.log(max((stop.time - begin) / length / _MOST_GROWTH, 1), _GRADING))
            yield from (_Stop(stop.time - length * _GRADING**power) for power in range(count, 0, -1))
        yield stop
        begin, stop = stop.time, following
    yield stop


def _stops(chain: MarkovChain, first_step: float, horizon: float, end: float) -> Iterator[_Stop]:
    """Yield the ends of the intervals within which the equations are smooth, and vary moderately."""
    diffusion, period = chain.diffusion, chain.diffusion.period
    deadlines = [call("sign", margin) for margin in diffusion.margins if X not in names(margin)]
    finder = FeatureFinder([diffusion.drift, diffusion.coefficient, *diffusion.margins, *deadlines], "t")
    positions = {X: chain.nodes[np.linspace(1, len(chain.nodes) - 2, _FEATURE_POSITIONS).astype(int), None]}
    period_end = math.inf
    if 0 < period < math.inf:  # a whole number of periods must lead to the horizon
        period_end = diffusion.onset + period + ((horizon - diffusion.onset) % period if horizon < math.inf else 0)
    time, window = 0.0, _WINDOW_GROWTH**2 * first_step if finder.parts else end
    while time < end:
        later = min(time + window, period_end, end)
        if (features := finder.between(time, later, first_step, positions)) is None:
            window = (later - time) / _WINDOW_GROWTH
            if window < _SHORTEST_STEP * max(time, first_step):
                raise _too_many_steps()
            continue
        for edge, is_break, is_jump in zip(*[part[1:].tolist() for part in features], strict=True):
            yield _Stop(edge, is_break, is_jump, edge == period_end)
        if later == time + window and len(features.edges) < _FEW_FEATURES:
            window *= _WINDOW_GROWTH
        time, period_end = later, period_end + period * (later == period_end) if period_end < math.inf else math.inf


def _cycles(diffusion: Diffusion, times: np.ndarray, horizon: float, loss: float, live: float) -> Cycles | None:
    """Return the periods after the one with these times, if so many remain that it pays to leap over them."""
    count = round((horizon - times[-1]) / diffusion.period) if horizon < math.inf else math.inf
    if count < _FEWEST_LEAPT_PERIODS or live * max(1 - loss, 0) ** _FEWEST_LEAPT_PERIODS < LAST_PROBABILITY:
        return None
    return Cycles(times, diffusion.period, count, needs_detail(loss))
