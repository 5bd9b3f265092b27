"""The pilot of a splitting run: it places the levels, and learns which states on each lead to escape.

With inertia, states on one level differ widely in their probability of escape, because only a narrow range of phases of
the oscillation reaches the top. The pilot climbs once, with its segments spread evenly over the cells of each level,
and then works backwards to find each cell's probability.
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
from jjtool.errors import NumericalFailure
from jjtool.kernels.program import Program
from jjtool.kernels.spec import CELLS

#: The edge of the basin lies at this quantile of the reaction coordinate in the well.
_BASIN_QUANTILE = 0.5
#: The first level lies at this quantile.
_FIRST_LEVEL_QUANTILE = 0.85
#: The number of equilibrated states from which those quantiles are taken.
_EQUILIBRIUM_STATES = 512
#: If a larger share of them escapes while equilibrating, there is no barrier for splitting to climb.
_MAX_EARLY_ESCAPES = 0.9
#: Each further level is placed so that about this share of the segments from the one before reaches it.
_LEVEL_PROBABILITY = 0.25
#: The segments that a pilot runs from each level.
PILOT_SEGMENTS = 8192
#: So many of them are first run with no upper level, to place the next one.
_TRIAL_SEGMENTS = 1024
#: A smaller pilot runs fewer trial segments in proportion, but at least so many.
_MIN_TRIAL_SEGMENTS = 256
#: No level is added once the escapes of the trial segments grow by less than this factor from level to level.
_MIN_ESCAPE_GROWTH = 1.5
#: That growth is judged only from more than so many escapes.
_MIN_ESCAPES = 10
#: The roots of a pilot, and the trajectories of a short run.
_ROOTS = 128
#: The roots of a pilot where time is part of the state.
_TIMED_ROOTS = 512
#: The length of a short run, in relaxation times.
SHORT_RUN_RELAXATIONS = 12
#: A pilot gives up after so many levels.
_MAX_LEVELS = 200
#: The measured variance of trees over the pilot's prediction. Trees round each number of copies separately.
_TREE_VARIANCE_FACTOR = 1.3
#: The least importance of a cell, relative to the average, because the pilot may have been unlucky there.
_MIN_IMPORTANCE = 0.2
#: The least and the greatest effort of a level, relative to the average.
_EFFORT_RANGE = 0.25, 8

_CONSTANT_COORDINATE = "the reaction coordinate (progress) doesn't vary in the well"


class PilotResult(NamedTuple):
    """What a pilot found. Its rate is zero, and it has no levels, if nothing escapes before the horizon."""

    steps: float
    rate: float  # a rough estimate, per step
    variance: float  # the predicted relative variance of an estimate, times its segments per level
    level_table: LevelTable

    def packed(self) -> np.ndarray:
        """Return the result as an array of floats, in the layout that checkpoints hold."""
        return np.concatenate([[self.steps, self.rate, self.variance], self.level_table.packed()])

    @classmethod
    def unpacked(cls, numbers: np.ndarray) -> "PilotResult":
        steps, rate, variance = numbers[:3]
        return cls(steps, rate, variance, LevelTable.unpacked(numbers[3:]) if rate else LevelTable(math.nan, []))


class _PilotStage(NamedTuple):
    """What the pilot recorded at one level."""

    level: Level
    arrivals: np.ndarray  # the cell of each state that reached the level
    cells: np.ndarray  # the cell in which each segment began
    weights: np.ndarray  # of those segments
    outcome: Stage


def pilot_job(
    worker: Worker,
    program: Program,
    key: tuple[int, int],
    relaxation: int,
    well_relaxation: int | None = None,
    segments: int = PILOT_SEGMENTS,
) -> np.ndarray:
    """Run a pilot with so many segments from each level, and return its packed PilotResult.

    `well_relaxation` is the relaxation time of the well alone, in steps, where a readout or a shunt is slower.
    """
    sampler = Sampler(worker, program, key)
    levels, settled = _first_levels(sampler, relaxation)
    weight, states, rate = _first_crossings(sampler, levels, settled, relaxation, well_relaxation)
    if not len(states):
        raise stuck_error(_CONSTANT_COORDINATE)
    weights = np.full(len(states), weight)
    stages: list[_PilotStage] = []
    escapes_before = 0
    while len(stages) < len(levels) - 1 and len(states):
        if len(levels) > _MAX_LEVELS:
            return _unreachable(sampler, f"{_MAX_LEVELS} levels don't reach the threshold")
        # Give each cell of the highest level an equal share of the segments.
        level = Level.from_states(levels[-1], states, sampler.rng, well_separated=bool(program.timing))
        cells = level.cells(states)
        picked, weights = sampler.resample(weights, 1 / np.bincount(cells, weights)[cells], segments)
        starts = states.take(picked, axis=0)

        # The last level is one from which escape is likely, or hardly likelier than from the one before.
        upper, escapes = _next_level(sampler, starts, segments, levels, relaxation)
        if upper < math.inf and not _MIN_ESCAPES < escapes < _MIN_ESCAPE_GROWTH * escapes_before:
            levels.append(upper)

        outcome = run_stage(sampler, starts, levels, len(stages) + 1, relaxation)
        stages.append(_PilotStage(level, cells, cells[picked], weights, outcome))
        rate += np.sum(weights * outcome.escaped)
        states, weights, escapes_before = outcome.risen, weights[outcome.parents] * outcome.factors, escapes
    if not rate:
        return _unreachable(sampler, "no trajectory reaches the threshold")
    variance = _set_importances(stages, rate)
    level_table = LevelTable(levels[0], [stage.level for stage in stages])
    return PilotResult(sampler.steps, rate, variance, level_table).packed()


def _first_crossings(
    sampler: Sampler, levels: list[float], settled: np.ndarray, relaxation: int, well_relaxation: int | None
) -> tuple[float, np.ndarray, float]:
    """Return the `initial_flux` of the pilot's roots. `settled` holds equilibrated states."""
    if sampler.program.timing:
        return initial_flux(sampler, levels, relaxation, sampler.at_start(_TIMED_ROOTS))
    if well_relaxation is None or well_relaxation == relaxation:
        return initial_flux(sampler, levels, relaxation, sampler.at_start(_ROOTS))
    # Following each oscillation from the host throughout the slow relaxation would take minutes.
    return initial_flux(sampler, levels, well_relaxation, settled)


def _unreachable(sampler: Sampler, why: str) -> np.ndarray:
    """Return a packed result with zero rate if the run has a horizon, as the foot of an S-curve may. Else raise."""
    if not (sampler.program.timing and sampler.program.timing.horizon):
        raise stuck_error(why)
    return np.array([sampler.steps, 0.0, 0.0])


def short_run_job(worker: Worker, program: Program, key: tuple[int, int], relaxation: int) -> np.ndarray:
    """Run trajectories from the start without splitting, and return their steps and the share that escaped."""
    sampler = Sampler(worker, program, key)
    escaped = sampler.run(sampler.at_start(_ROOTS), SHORT_RUN_RELAXATIONS * relaxation).escaped
    return np.array([sampler.steps, escaped.mean()])


def _first_levels(sampler: Sampler, relaxation: int) -> tuple[list[float], np.ndarray]:
    """Return the edge of the basin and the first level, and the equilibrated states that gave them."""
    horizon = sampler.program.timing and sampler.program.timing.horizon
    burn_in = BURN_IN_RELAXATIONS * relaxation
    settled = sampler.run(sampler.at_start(_EQUILIBRIUM_STATES), min(burn_in, horizon // 2) if horizon else burn_in)
    if settled.escaped.mean() > _MAX_EARLY_ESCAPES:
        raise NumericalFailure("splitting can't go on: nearly all trajectories escape at once. Use method: direct.")
    # One more step, which ends at once, reports the reaction coordinate of each state.
    coordinate = sampler.run(settled.states[~settled.escaped], 1, upper=-math.inf).states[:, -1]
    basin, first = np.quantile(coordinate, [_BASIN_QUANTILE, _FIRST_LEVEL_QUANTILE], method="lower").tolist()
    if not basin < first:
        raise stuck_error(_CONSTANT_COORDINATE)
    return [basin, first], settled.states[~settled.escaped]


def _next_level(
    sampler: Sampler, starts: np.ndarray, segments: int, levels: list[float], relaxation: int
) -> tuple[float, int]:
    """Return the next level, from the peaks of trial segments with no upper level, and how many of those escaped."""
    starts = starts[:: max(min(PILOT_SEGMENTS // _TRIAL_SEGMENTS, segments // _MIN_TRIAL_SEGMENTS), 1)]
    trials = sampler.run(starts, MAX_SEGMENT_RELAXATIONS * relaxation, lower_bounds(levels, len(levels) - 1)[0])
    peaks = np.where(trials.escaped, np.inf, np.maximum(trials.states[:, -1], starts[:, -1]))
    higher = np.sort(peaks[peaks > levels[-1]])[::-1]
    upper = float(higher[min(int(_LEVEL_PROBABILITY * len(peaks)), len(higher) - 1)]) if len(higher) else math.inf
    return upper, int(np.count_nonzero(trials.escaped))


def _set_importances(stages: list[_PilotStage], rate: float) -> float:
    """Set each level's importances and effort so as to minimise the variance, and return `PilotResult.variance`.

    A segment's *yield* is the weight that it is expected to bring to the threshold. The best allocation (Neyman's) is
    in proportion to the root mean square of the yield.
    """
    above: np.ndarray | None = None  # the probability of escape of each state that reached the level above
    for level, arrivals, cells, weights, outcome in reversed(stages):
        yields = outcome.escaped.copy()
        if above is not None:
            yields[outcome.parents] += outcome.factors * above
        mass = np.bincount(cells, weights, CELLS)
        mean_yield, mean_square = (
            np.bincount(cells, weights * yields**power, CELLS) / np.maximum(mass, 1e-300) for power in (1, 2)
        )
        rms_yield = np.sqrt(mean_square)
        level.importance = np.maximum(rms_yield / (np.average(rms_yield, weights=mass) or 1), _MIN_IMPORTANCE)
        level.effort, level.importance_flux = (
            float(np.sum(mass * rms_yield) / rate),
            float(np.sum(mass * level.importance)),
        )
        above = mean_yield[arrivals]
    efforts = np.array([level.effort for level, *_ in stages])
    for level, *_ in stages:
        level.effort = float(np.clip(level.effort / efforts.mean(), *_EFFORT_RANGE))
    return _TREE_VARIANCE_FACTOR * float(efforts.sum() * efforts.mean())
