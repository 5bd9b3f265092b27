"""The pilot of a splitting run: it places the levels, and learns which states on each lead to escape.

With inertia, states of equal progress differ widely in their chance: only a narrow range of
phases of the swing reaches the top. The pilot climbs once with its legs spread evenly over
each level, and then works backwards to find each cell's chance.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.splitting.forward_flux import PATIENCE, SETTLING, Stage, climb, crossings, floors, stuck
from jjtool.engine.splitting.levels import Ladder, Rung
from jjtool.engine.splitting.sampler import Sampler
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program
from jjtool.kernels.spec import CELLS

_BASIN, _FIRST_LEVEL = 0.5, 0.85  # quantiles of progress in the well
_LEVEL_CHANCE = 0.25  # of going on from one level to the next
LEGS, _SCOUTS, _FEWEST_SCOUTS = 8192, 1024, 256
_ROOTS, _TIMED_ROOTS = 128, 512
SHORT_RUN = 12  # relaxation times
_MOST_LEVELS = 200
_TREES = 1.3  # their variance over the pilot's idea of it, measured: their copies are rounded one by one
_LEAST_PROMISE = 0.2  # of the average: the pilot may have been unlucky in a cell


class Findings(NamedTuple):
    steps: float
    rate: float  # rough, and per step
    variance: float  # the relative variance × legs to expect
    ladder: Ladder

    def packed(self) -> np.ndarray:
        return np.concatenate([[self.steps, self.rate, self.variance], self.ladder.packed()])

    @classmethod
    def unpacked(cls, numbers: np.ndarray) -> "Findings":
        steps, rate, variance = numbers[:3]
        return cls(steps, rate, variance, Ladder.unpacked(numbers[3:]) if rate else Ladder(math.nan, []))


class _Climb(NamedTuple):
    rung: Rung
    arrivals: np.ndarray  # the cell of each state that rose to it
    cells: np.ndarray  # of each leg that began there
    weights: np.ndarray
    outcome: Stage


def pilot_job(
    worker: Worker, program: Program, key: tuple[int, int], relaxation: int, quick: int | None = None, legs: int = LEGS
) -> np.ndarray:
    """Its Findings, packed for a checkpoint. `quick` is the well's own relaxation, where other parts are slower."""
    sampler = Sampler(worker, program, key)
    levels, settled = _first_levels(sampler, relaxation)
    if program.timing:
        weight, states, rate = crossings(sampler, levels, relaxation, sampler.at_start(_TIMED_ROOTS))
    elif quick is None or quick == relaxation:
        weight, states, rate = crossings(sampler, levels, relaxation, sampler.at_start(_ROOTS))
    else:  # following each swing from the host through the slow time would take minutes
        weight, states, rate = crossings(sampler, levels, quick, settled)
    if not len(states):
        raise stuck("progress doesn't vary in the well")
    weights = np.full(len(states), weight)
    climbed: list[_Climb] = []
    escapes_before = 0
    while len(climbed) < len(levels) - 1 and len(states):
        if len(levels) > _MOST_LEVELS:
            return _out_of_reach(sampler, f"{_MOST_LEVELS} levels don't reach the threshold")
        rung, stage = Rung.around(levels[-1], states, sampler.rng, spread=bool(program.timing)), len(levels) - 1
        cells = rung.cells(states)
        picked, weights = sampler.resample(weights, 1 / np.bincount(cells, weights)[cells], legs)
        starts = states.take(picked, axis=0)
        upper, escapes = _scout(
            sampler, starts[:: max(min(LEGS // _SCOUTS, legs // _FEWEST_SCOUTS), 1)], levels, relaxation
        )
        # The last level is one from which escape is likely, or hardly likelier than from the one before.
        if upper < math.inf and not 10 < escapes < 1.5 * escapes_before:
            levels.append(upper)
        outcome = climb(sampler, starts, levels, stage, relaxation)
        climbed.append(_Climb(rung, cells, cells[picked], weights, outcome))
        rate += np.sum(weights * outcome.escaped)
        states, weights, escapes_before = outcome.risen, weights[outcome.parents] * outcome.factors, escapes
    if not rate:
        return _out_of_reach(sampler, "no trajectory reaches the threshold")
    variance = _learn(climbed, rate)
    ladder = Ladder(levels[0], [rung for rung, *_ in climbed])
    return Findings(sampler.steps, rate, variance, ladder).packed()


def _out_of_reach(sampler: Sampler, why: str) -> np.ndarray:
    """Within a horizon that is an answer, as an S-curve may well begin there."""
    if not (sampler.program.timing and sampler.program.timing.horizon):
        raise stuck(why)
    return np.array([sampler.steps, 0.0, 0.0])


def short_run_job(worker: Worker, program: Program, key: tuple[int, int], relaxation: int) -> np.ndarray:
    """Its steps, and the share that escaped."""
    sampler = Sampler(worker, program, key)
    escaped = sampler.run(sampler.at_start(_ROOTS), SHORT_RUN * relaxation).escaped
    return np.array([sampler.steps, escaped.mean()])


def _first_levels(sampler: Sampler, relaxation: int) -> tuple[list[float], np.ndarray]:
    """And states that have settled."""
    horizon = sampler.program.timing and sampler.program.timing.horizon
    settled = sampler.run(
        sampler.at_start(512), min(SETTLING * relaxation, horizon // 2) if horizon else SETTLING * relaxation
    )
    if settled.escaped.mean() > 0.9:
        raise JJToolError("splitting can't go on: there is no barrier to speak of. Use method: direct.")
    progress = sampler.run(settled.states[~settled.escaped], 1, upper=-math.inf).states[:, -1]
    basin, first = np.quantile(progress, [_BASIN, _FIRST_LEVEL], method="lower").tolist()
    if not basin < first:
        raise stuck("progress doesn't vary in the well")
    return [basin, first], settled.states[~settled.escaped]


def _scout(sampler: Sampler, starts: np.ndarray, levels: list[float], relaxation: int) -> tuple[float, int]:
    """The next level, from how high free legs get; and how many of them escaped."""
    legs = sampler.run(starts, PATIENCE * relaxation, floors(levels, len(levels) - 1)[0])
    peaks = np.where(legs.escaped, np.inf, np.maximum(legs.states[:, -1], starts[:, -1]))
    higher = np.sort(peaks[peaks > levels[-1]])[::-1]
    upper = float(higher[min(int(_LEVEL_CHANCE * len(peaks)), len(higher) - 1)]) if len(higher) else math.inf
    return upper, int(np.count_nonzero(legs.escaped))


def _learn(climbed: list[_Climb], rate: float) -> float:
    """Sets promise and effort so as to make the variance least: both go with the root mean square of a leg's yield."""
    above: np.ndarray | None = None  # the chance of each state that rose
    for rung, arrivals, cells, weights, outcome in reversed(climbed):
        yields = outcome.escaped.copy()
        if above is not None:
            yields[outcome.parents] += outcome.factors * above
        mass = np.bincount(cells, weights, CELLS)
        chance, square = (
            np.bincount(cells, weights * yields**power, CELLS) / np.maximum(mass, 1e-300) for power in (1, 2)
        )
        size = np.sqrt(square)
        rung.promise = np.maximum(size / (np.average(size, weights=mass) or 1), _LEAST_PROMISE)
        rung.effort, rung.reach = float(np.sum(mass * size) / rate), float(np.sum(mass * rung.promise))
        above = chance[arrivals]
    efforts = np.array([rung.effort for rung, *_ in climbed])
    for rung, *_ in climbed:
        rung.effort = float(np.clip(rung.effort / efforts.mean(), 0.25, 8))
    return _TREES * float(efforts.sum() * efforts.mean())
