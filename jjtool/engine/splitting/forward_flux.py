"""Forward flux sampling, level by level from the host. The pilot uses it; trees.py has the kernel do the same.

Let a trajectory start again whenever it escapes. The mean escape time is then exactly one over
(how often it leaves the basin and reaches the first level) × (the chance that it goes on to the
threshold before it is back in the basin). The chance is built up level by level. Poor levels
cost time, but don't bias the answer.

`levels[0]` is the edge of the basin. Rates here are per step.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.engine.splitting.sampler import Sampler
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program
from jjtool.kernels.spec import ROULETTE_DROP, ROULETTE_ODDS

BURN_IN_RELAXATIONS, WINDOW_RELAXATIONS = 6, 12  # in relaxation times
MAX_SEGMENT_RELAXATIONS = 2000  # relaxation times for one leg


def counting_window(program: Program, relaxation: int) -> tuple[int, int]:
    """The steps between which a root's crossings count: up to the horizon, or once it has settled."""
    period, horizon = program.timing or (None, None)
    if horizon:
        return 0, horizon
    begin, length = BURN_IN_RELAXATIONS * relaxation, WINDOW_RELAXATIONS * relaxation
    if period:  # a twin takes longer to reach its orbit, to well within the noise
        begin, length = 2 * begin, round(math.ceil(length / period) * period)
    return begin, begin + length


def initial_flux(
    sampler: Sampler, levels: list[float], relaxation: int, states: np.ndarray
) -> tuple[float, np.ndarray, float]:
    """The weight of a crossing of the first level, the states there, and the rate of escapes that skip it."""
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
    """What became of legs that each began with weight 1."""

    risen: np.ndarray  # states at the next level
    parents: np.ndarray  # the leg that each came from
    factors: np.ndarray  # and the weight that the roulette gave it
    escaped: np.ndarray  # for each leg, the weight that reached the threshold


def run_stage(sampler: Sampler, states: np.ndarray, levels: list[float], stage: int, relaxation: int) -> Stage:
    """From levels[stage] to the next, or from the last level to the threshold."""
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
    return [levels[stage - ROULETTE_DROP], levels[0]] if stage > ROULETTE_DROP else [levels[0]]


def stuck_error(why: str) -> JJToolError:
    return JJToolError(
        f"splitting can't go on: {why}. Put the threshold before any other well, give a model a progress "
        "expression that rises towards it, or use method: direct."
    )
