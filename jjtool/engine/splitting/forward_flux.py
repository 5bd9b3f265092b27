"""Forward flux sampling, driven level by level from the host. The pilot uses it; in trees.py the kernel does the same.

Let a trajectory start again whenever it escapes. One over the mean escape time is then exactly the flux from the basin
through the first level, times the probability of going on to the threshold before returning to the basin. That
probability is built up level by level. Poorly placed levels cost time, but don't bias the answer.

`levels` holds values of the reaction coordinate, and `levels[0]` is the edge of the basin. Rates are per step, and
`relaxation` is the relaxation time in steps.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.engine.splitting.sampler import Sampler
from jjtool.errors import NumericalFailure
from jjtool.kernels.program import Program
from jjtool.kernels.spec import ROULETTE_DROP, ROULETTE_ODDS

#: The relaxation times for which a root equilibrates before its crossings count.
BURN_IN_RELAXATIONS = 6
#: The relaxation times for which its crossings are then counted.
WINDOW_RELAXATIONS = 12
#: A segment that lasts longer than so many relaxation times is taken to be caught in another well.
MAX_SEGMENT_RELAXATIONS = 2000


def counting_window(program: Program, relaxation: int) -> tuple[int, int]:
    """Return the steps between which a root's crossings count: up to the horizon, or else after a burn-in."""
    period, horizon = program.timing or (None, None)
    if horizon:
        return 0, horizon
    begin, length = BURN_IN_RELAXATIONS * relaxation, WINDOW_RELAXATIONS * relaxation
    if period:  # the reference trajectory needs longer to reach its orbit to well within the noise
        begin, length = 2 * begin, round(math.ceil(length / period) * period)
    return begin, begin + length


def initial_flux(
    sampler: Sampler, levels: list[float], relaxation: int, states: np.ndarray
) -> tuple[float, np.ndarray, float]:
    """Run a root from each state, and collect its crossings of the first level from the basin.

    Return the flux that one crossing stands for, the states at the crossings, and the rate of escapes that skip the
    first level.
    """
    begin, end = counting_window(sampler.program, relaxation)
    count, clock = len(states), np.zeros(len(states), np.int64)
    found, direct_escapes = [], 0
    while len(states):
        up = sampler.run(states, end - int(clock.min()), upper=levels[1])
        clock += up.steps
        counted = (clock > begin) & (clock <= end)
        found.append(up.states[counted & up.rose])
        direct_escapes += int(np.count_nonzero(counted & up.escaped))
        states, back = sampler.at_start(len(states)), np.zeros(len(states), bool)
        going = np.flatnonzero(up.rose & (clock < end))
        if len(going):
            down = sampler.run(up.states[going], end - int(clock[going].min()), lower=levels[0])
            clock[going] += down.steps
            states[going[down.fell]], back[going[down.fell]] = down.states[down.fell], True
        going = np.flatnonzero((clock < end) & (back | (not sampler.program.spec.no_restart)))
        states, clock = states[going], clock[going]
    weight = 1 / (count * (end - begin))
    return weight, np.concatenate(found), direct_escapes * weight


class Stage(NamedTuple):
    """The outcome of the segments from one level, each of which began with weight 1."""

    risen: np.ndarray  # the states that reached the next level
    parents: np.ndarray  # the segment that each came from
    factors: np.ndarray  # the weight that the roulette gave each
    escaped: np.ndarray  # for each segment, the weight that reached the threshold


def run_stage(sampler: Sampler, states: np.ndarray, levels: list[float], stage: int, relaxation: int) -> Stage:
    """Run a segment from each state on `levels[stage]` to the next level, or from the last level to the threshold."""
    upper = levels[stage + 1] if stage + 1 < len(levels) else math.inf
    already = states[:, -1] >= upper  # one step can leap over several levels
    risen, parents, escaped = ([states.compress(already, axis=0)], [np.flatnonzero(already)], np.zeros(len(states)))
    states, going, factor = states.compress(~already, axis=0), np.flatnonzero(~already), 1.0
    factors = [np.ones(len(parents[0]))]
    for lower in lower_bounds(levels, stage):
        if not len(states):
            break
        segments = sampler.run(states, MAX_SEGMENT_RELAXATIONS * relaxation, lower, upper)
        if not (segments.escaped | segments.rose | segments.fell).all():
            raise stuck_error("trajectories get caught in another well on the way to the threshold")
        rose = np.flatnonzero(segments.rose)
        risen.append(segments.states.take(rose, axis=0))
        parents.append(going[rose])
        factors.append(np.full(len(rose), factor))
        escaped[going[segments.escaped]] = factor
        survivors = np.flatnonzero(segments.fell)[sampler.rng.integers(ROULETTE_ODDS) :: ROULETTE_ODDS]
        states, going, factor = segments.states.take(survivors, axis=0), going[survivors], factor * ROULETTE_ODDS
    return Stage(np.concatenate(risen), np.concatenate(parents), np.concatenate(factors), escaped)


def lower_bounds(levels: list[float], stage: int) -> list[float]:
    """Return the levels at which a falling segment plays Russian roulette, and last the basin, where it ends."""
    return [levels[stage - ROULETTE_DROP], levels[0]] if stage > ROULETTE_DROP else [levels[0]]


def stuck_error(why: str) -> NumericalFailure:
    """Return the error for a run whose trajectories make no headway towards the threshold."""
    return NumericalFailure(
        f"splitting can't go on: {why}. Put the threshold before any other well, give a model a progress "
        "expression that rises towards it, or use method: direct."
    )
