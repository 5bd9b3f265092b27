"""One estimate of the rate by forward flux sampling, and the pilot that places its levels.

Let a trajectory start again whenever it escapes. The mean escape time is then exactly one over
(how often it leaves the basin and reaches the first level) × (the chance that it goes on to the
threshold before it is back in the basin). The chance is built up level by level. Poor levels
cost time, but don't bias the answer.

`levels[0]` is the edge of the basin. Rates here are per step.
"""

import math

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.splitting.sampler import Sampler
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program

_BASIN, _FIRST_LEVEL = 0.5, 0.85  # quantiles of progress in the well
_LEVEL_CHANCE = 0.25  # of going on from one level to the next
_SETTLING, _WINDOW = 6, 12  # in relaxation times
_PATIENCE = 2000  # relaxation times for one leg
_SPARED = 4  # of the legs that fall two levels, one in so many goes on, with their weight
_PILOT_LEGS = 2048
_MOST_LEVELS = 200


def _crossings(sampler: Sampler, levels: list[float], relaxation: int, count: int) -> tuple[float, np.ndarray, float]:
    """The weight of a crossing of the first level, the states there, and the rate of escapes that skip it."""
    begin, end = _SETTLING * relaxation, (_SETTLING + _WINDOW) * relaxation
    states, clock = sampler.at_start(count), np.zeros(count, np.int64)
    crossings, skips = [], 0
    while len(states):
        up = sampler.run(states, end - int(clock.min()), upper=levels[1])
        clock += up.steps
        counted = (clock > begin) & (clock <= end)
        crossings.append(up.states[counted & up.rose])
        skips += np.count_nonzero(counted & up.escaped)
        states = sampler.at_start(len(states))
        going = np.flatnonzero(up.rose & (clock < end))
        if len(going):
            down = sampler.run(up.states[going], end - int(clock[going].min()), lower=levels[0])
            clock[going] += down.steps
            states[going[down.fell]] = down.states[down.fell]
        states, clock = states[clock < end], clock[clock < end]
    weight = 1 / (count * (end - begin))
    return weight, np.concatenate(crossings), skips * weight


def _stage(
    sampler: Sampler, states: np.ndarray, floors: list[float], upper: float, relaxation: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """From states of weight 1: those that reach `upper`, their weights, and the weight that escapes."""
    risen, weights, escaped, weight = [], [], 0.0, 1.0
    for floor in floors:
        legs = sampler.run(states, _PATIENCE * relaxation, floor, upper)
        if not (legs.escaped | legs.rose | legs.fell).all():
            raise _stuck("trajectories get caught in another well on the way to the threshold")
        risen.append(legs.states[legs.rose])
        weights.append(np.full(len(risen[-1]), weight))
        escaped += weight * np.count_nonzero(legs.escaped)
        states = legs.states[np.flatnonzero(legs.fell)[sampler.rng.integers(_SPARED) :: _SPARED]]
        weight *= _SPARED
        if not len(states):
            break
    return np.concatenate(risen), np.concatenate(weights), escaped


def _floors(levels: list[float], stage: int) -> list[float]:
    return [*levels[max(stage - 2, 0) : 0 : -2], levels[0]]


def _stuck(why: str) -> JJToolError:
    return JJToolError(
        f"splitting can't go on: {why}. Put the threshold before any other well, give a model a progress "
        "expression that rises towards it, or use method: direct."
    )


def estimate_job(
    worker: Worker, program: Program, key: tuple[int, int], relaxation: int, levels: list[float], legs: int
) -> np.ndarray:
    """Steps taken, and an unbiased estimate of the rate from `legs` trajectories a level."""
    sampler = Sampler(worker, program, key)
    weight, states, rate = _crossings(sampler, levels, relaxation, max(legs // 16, 64))
    weights = np.full(len(states), weight)
    for stage, upper in enumerate([*levels[2:], math.inf], 1):
        if not len(states):
            break
        weight = weights.sum() / legs
        starts = sampler.resample(states, weights, legs)
        states, weights, escaped = _stage(sampler, starts, _floors(levels, stage), upper, relaxation)
        weights *= weight
        rate += escaped * weight
    return np.array([sampler.steps, rate])


def pilot_job(worker: Worker, program: Program, key: tuple[int, int], relaxation: int) -> np.ndarray:
    """Steps taken, a rough rate, and levels that each let about a quarter of the trajectories through."""
    sampler = Sampler(worker, program, key)
    settled = sampler.run(sampler.at_start(_PILOT_LEGS // 4), _SETTLING * relaxation)
    if settled.escaped.mean() > 0.9:
        raise JJToolError("splitting can't go on: there is no barrier to speak of. Use method: direct.")
    progress = sampler.run(settled.states[~settled.escaped], 1, upper=-math.inf).states[:, -1]
    levels = [float(level) for level in np.quantile(progress, [_BASIN, _FIRST_LEVEL], method="lower")]
    weight, states, rate = _crossings(sampler, levels, relaxation, _PILOT_LEGS // 16)
    if not levels[0] < levels[1] or not len(states):
        raise _stuck("progress doesn't vary in the well")
    total, weights = weight * len(states), np.ones(len(states))
    while len(levels) < _MOST_LEVELS:
        starts = sampler.resample(states, weights, _PILOT_LEGS)
        floors = _floors(levels, len(levels) - 1)
        scouts = sampler.run(starts[::2], _PATIENCE * relaxation, floors[0])
        peaks = np.where(scouts.escaped, np.inf, scouts.states[:, -1])
        higher = np.sort(peaks[peaks > levels[-1]])[::-1]
        if not len(higher):
            raise _stuck("no trajectory gets any further")
        upper = float(higher[min(int(_LEVEL_CHANCE * len(peaks)), len(higher) - 1)])
        states, weights, escaped = _stage(sampler, starts, floors, upper, relaxation)
        rate += total * escaped / _PILOT_LEGS
        total *= weights.sum() / _PILOT_LEGS
        if total <= 0.01 * rate or not len(states):
            return np.array([sampler.steps, rate, *levels])
        levels.append(upper)
    raise _stuck(f"{_MOST_LEVELS} levels don't reach the threshold")
