"""The pilot of a splitting run: it places the levels, and learns which states on each lead to escape.

With inertia, states of equal progress differ widely in their chance: only a narrow range of
phases of the swing reaches the top. The pilot climbs once with its legs spread evenly over
each level, and then works backwards to find each cell's chance.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.splitting.forward_flux import (
    BURN_IN_RELAXATIONS,
    MAX_SEGMENT_RELAXATIONS,
    Stage,
    initial_flux,
    lower_bounds,
    run_stage,
    stuck_error,
)
from jjtool.engine.splitting.levels import Level, LevelTable
from jjtool.engine.splitting.sampler import Sampler
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program
from jjtool.kernels.spec import CELLS

_BASIN_QUANTILE, _FIRST_LEVEL_QUANTILE = 0.5, 0.85  # quantiles of progress in the well
_LEVEL_PROBABILITY = 0.25  # of going on from one level to the next
PILOT_SEGMENTS, _TRIAL_SEGMENTS, _MIN_TRIAL_SEGMENTS = 8192, 1024, 256
_ROOTS, _TIMED_ROOTS = 128, 512
SHORT_RUN_RELAXATIONS = 12  # relaxation times
_MAX_LEVELS = 200
_TREE_VARIANCE_FACTOR = 1.3  # their variance over the pilot's idea of it, measured: their copies are rounded one by one
_MIN_IMPORTANCE = 0.2  # of the average: the pilot may have been unlucky in a cell


class PilotResult(NamedTuple):
    steps: float
    rate: float  # rough, and per step
    variance: float  # the relative variance × legs to expect
    level_table: LevelTable

    def packed(self) -> np.ndarray:
        return np.concatenate([[self.steps, self.rate, self.variance], self.level_table.packed()])

    @classmethod
    def unpacked(cls, numbers: np.ndarray) -> "PilotResult":
        steps, rate, variance = numbers[:3]
        return cls(steps, rate, variance, LevelTable.unpacked(numbers[3:]) if rate else LevelTable(math.nan, []))


class _PilotStage(NamedTuple):
    level: Level
    arrivals: np.ndarray  # the cell of each state that rose to it
    cells: np.ndarray  # of each leg that began there
    weights: np.ndarray
    outcome: Stage


def pilot_job(
    worker: Worker,
    program: Program,
    key: tuple[int, int],
    relaxation: int,
    well_relaxation: int | None = None,
    segments: int = PILOT_SEGMENTS,
) -> np.ndarray:
    """Its PilotResult, packed for a checkpoint. `well_relaxation` is the well's own relaxation, where other parts are slower."""
    sampler = Sampler(worker, program, key)
    levels, settled = _first_levels(sampler, relaxation)
    if program.timing:
        weight, states, rate = initial_flux(sampler, levels, relaxation, sampler.at_start(_TIMED_ROOTS))
    elif well_relaxation is None or well_relaxation == relaxation:
        weight, states, rate = initial_flux(sampler, levels, relaxation, sampler.at_start(_ROOTS))
    else:  # following each swing from the host through the slow time would take minutes
        weight, states, rate = initial_flux(sampler, levels, well_relaxation, settled)
    if not len(states):
        raise stuck_error("progress doesn't vary in the well")
    weights = np.full(len(states), weight)
    stages: list[_PilotStage] = []
    escapes_before = 0
    while len(stages) < len(levels) - 1 and len(states):
        if len(levels) > _MAX_LEVELS:
            return _unreachable(sampler, f"{_MAX_LEVELS} levels don't reach the threshold")
        level, stage = (
            Level.from_states(levels[-1], states, sampler.rng, well_separated=bool(program.timing)),
            len(levels) - 1,
        )
        cells = level.cells(states)
        picked, weights = sampler.resample(weights, 1 / np.bincount(cells, weights)[cells], segments)
        starts = states.take(picked, axis=0)
        upper, escapes = _next_level(
            sampler,
            starts[:: max(min(PILOT_SEGMENTS // _TRIAL_SEGMENTS, segments // _MIN_TRIAL_SEGMENTS), 1)],
            levels,
            relaxation,
        )
        # The last level is one from which escape is likely, or hardly likelier than from the one before.
        if upper < math.inf and not 10 < escapes < 1.5 * escapes_before:
            levels.append(upper)
        outcome = run_stage(sampler, starts, levels, stage, relaxation)
        stages.append(_PilotStage(level, cells, cells[picked], weights, outcome))
        rate += np.sum(weights * outcome.escaped)
        states, weights, escapes_before = outcome.risen, weights[outcome.parents] * outcome.factors, escapes
    if not rate:
        return _unreachable(sampler, "no trajectory reaches the threshold")
    variance = _set_importances(stages, rate)
    level_table = LevelTable(levels[0], [level for level, *_ in stages])
    return PilotResult(sampler.steps, rate, variance, level_table).packed()


def _unreachable(sampler: Sampler, why: str) -> np.ndarray:
    """Within a horizon that is an answer, as an S-curve may well begin there."""
    if not (sampler.program.timing and sampler.program.timing.horizon):
        raise stuck_error(why)
    return np.array([sampler.steps, 0.0, 0.0])


def short_run_job(worker: Worker, program: Program, key: tuple[int, int], relaxation: int) -> np.ndarray:
    """Its steps, and the share that escaped."""
    sampler = Sampler(worker, program, key)
    escaped = sampler.run(sampler.at_start(_ROOTS), SHORT_RUN_RELAXATIONS * relaxation).escaped
    return np.array([sampler.steps, escaped.mean()])


def _first_levels(sampler: Sampler, relaxation: int) -> tuple[list[float], np.ndarray]:
    """And states that have settled."""
    horizon = sampler.program.timing and sampler.program.timing.horizon
    settled = sampler.run(
        sampler.at_start(512),
        min(BURN_IN_RELAXATIONS * relaxation, horizon // 2) if horizon else BURN_IN_RELAXATIONS * relaxation,
    )
    if settled.escaped.mean() > 0.9:
        raise JJToolError("splitting can't go on: there is no barrier to speak of. Use method: direct.")
    coordinate = sampler.run(settled.states[~settled.escaped], 1, upper=-math.inf).states[:, -1]
    basin, first = np.quantile(coordinate, [_BASIN_QUANTILE, _FIRST_LEVEL_QUANTILE], method="lower").tolist()
    if not basin < first:
        raise stuck_error("progress doesn't vary in the well")
    return [basin, first], settled.states[~settled.escaped]


def _next_level(sampler: Sampler, starts: np.ndarray, levels: list[float], relaxation: int) -> tuple[float, int]:
    """The next level, from how high free legs get; and how many of them escaped."""
    segments = sampler.run(starts, MAX_SEGMENT_RELAXATIONS * relaxation, lower_bounds(levels, len(levels) - 1)[0])
    peaks = np.where(segments.escaped, np.inf, np.maximum(segments.states[:, -1], starts[:, -1]))
    higher = np.sort(peaks[peaks > levels[-1]])[::-1]
    upper = float(higher[min(int(_LEVEL_PROBABILITY * len(peaks)), len(higher) - 1)]) if len(higher) else math.inf
    return upper, int(np.count_nonzero(segments.escaped))


def _set_importances(stages: list[_PilotStage], rate: float) -> float:
    """Sets promise and effort so as to make the variance least: both go with the root mean square of a leg's yield."""
    above: np.ndarray | None = None  # the chance of each state that rose
    for level, arrivals, cells, weights, outcome in reversed(stages):
        yields = outcome.escaped.copy()
        if above is not None:
            yields[outcome.parents] += outcome.factors * above
        mass = np.bincount(cells, weights, CELLS)
        chance, square = (
            np.bincount(cells, weights * yields**power, CELLS) / np.maximum(mass, 1e-300) for power in (1, 2)
        )
        size = np.sqrt(square)
        level.importance = np.maximum(size / (np.average(size, weights=mass) or 1), _MIN_IMPORTANCE)
        level.effort, level.importance_flux = float(np.sum(mass * size) / rate), float(np.sum(mass * level.importance))
        above = chance[arrivals]
    efforts = np.array([level.effort for level, *_ in stages])
    for level, *_ in stages:
        level.effort = float(np.clip(level.effort / efforts.mean(), 0.25, 8))
    return _TREE_VARIANCE_FACTOR * float(efforts.sum() * efforts.mean())
