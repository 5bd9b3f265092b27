"""Independent trajectories, each ending at the threshold (the paper's Fig. 2)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jjtool.backends.pool import Pool
from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import advance_job, remainder
from jjtool.experiment.needs import Needs
from jjtool.figures.style import COLOURS, literal, new_figure
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK
from jjtool.results.samples import Samples
from jjtool.studies.chain_profile import draw_profile, profile_job
from jjtool.studies.study import Analysis, Context, Drawing, Experiment, Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The longest trajectory is recorded at about this many points.
_POINTS = 3000


@dataclass(frozen=True)
class Paths:
    """The recorded trajectories of one run. Positions are those of the equations, which may be mirrored."""

    start: float
    rows: np.ndarray  # realization, steps taken, and the first coordinate (for a chain, its mean)
    profile: tuple[int, np.ndarray] | None  # for a chain: a realization's number, and its rows from `profile_job`


@dataclass(frozen=True)
class TrajectoryAnalysis(Analysis):
    """The trajectories of each run, or None for a run that was stopped."""

    paths: list[Paths | None]


def analyse(context: Context) -> TrajectoryAnalysis:
    """Integrate the realizations of each complete run again, and record their paths."""
    samples = [result.samples for result in context.results]
    return TrajectoryAnalysis([_record(context.pool, one) if one.complete else None for one in samples])


def _record(pool: Pool, samples: Samples) -> Paths:
    run = samples.run
    program = program_for(run.with_sampling(scheduler="queue"))
    blocks = math.ceil(samples.steps.max() / BLOCK / _POINTS)
    rows = pool.submit(_paths_job, program, run.sampling.realizations, blocks).result()
    profile = None
    if run.equations.sites:
        number = int(np.argmin(samples.censored))  # the first that escaped, if any did
        profile = number, pool.submit(profile_job, program, number, int(samples.steps[number])).result()
    return Paths(program.start[0], rows, profile)


def _paths_job(worker: Worker, program: Program, count: int, blocks: int) -> np.ndarray:
    """Integrate `count` realizations in slices of `blocks` blocks, and return a row of Paths after each slice."""
    sites = max(program.spec.sites, 1)
    rows = [np.column_stack([np.arange(count), np.zeros(count), np.full(count, program.start[0])])]
    task = Task.fresh(program, count, blocks=blocks)
    while (len(task.walkers) or task.count) and not worker.closing:
        task = remainder(task, done := advance_job(worker, task))
        position = done.walkers["state"][:, :sites].mean(axis=1)
        rows.append(np.column_stack([done.walkers["index"], done.walkers["steps"], position]))
    return np.concatenate(rows)


def draw(experiment: Experiment, analysis: TrajectoryAnalysis) -> Drawing:
    """Draw a panel of trajectories for each run. A chain gets a second panel, which shows each site."""
    count = sum(2 if result.run.equations.sites else 1 for result in experiment.results)
    figure = new_figure(7, 1.6 + 2.6 * count)
    panels = iter(figure.subplots(count, squeeze=False)[:, 0])
    for result, paths in zip(experiment.results, analysis.paths, strict=True):
        run, axes = result.run, next(panels)
        below = next(panels) if run.equations.sites else None
        name = f"mean({run.description.coordinate_label})" if below else run.description.coordinate_label
        axes.set(xlabel="time (normalized)", ylabel=literal(name), title=literal(run.label))
        if paths is None:
            continue
        _draw_paths(axes, result.samples, paths)
        if below and paths.profile:
            number, rows = paths.profile
            draw_profile(below, run, rows, number)
    return Drawing(figure)


def _draw_paths(axes: Axes, samples: Samples, paths: Paths) -> None:
    run = samples.run
    direction, level = run.problem.equations.direction, run.description.level
    threshold = math.nan if level is None else direction * level
    for index in np.argsort(-samples.steps):  # the longest first, so that it doesn't hide the others
        _, steps, position = paths.rows[paths.rows[:, 0] == index].T
        end, colour = samples.value[index], COLOURS[index % len(COLOURS)]
        last = math.nan if samples.censored[index] else threshold
        axes.plot([*steps * run.step, end], [*direction * position, last], color=colour, lw=0.6)
        if not samples.censored[index]:
            axes.plot(end, 0.97, "v", color=colour, ms=6, mec="k", mew=0.4, transform=axes.get_xaxis_transform())
    axes.axhline(direction * paths.start, color="k", lw=0.9, label="start")
    if math.isfinite(threshold):
        axes.axhline(threshold, color="#D55E00", lw=1.2, ls="--", label="threshold")
    axes.plot([], [], "kv", label="first passage")
    axes.set_xlim(left=0)
    axes.margins(y=0.14)
    axes.legend(loc="lower right", ncols=3)


TRAJECTORIES = Study(Needs(max_realizations=100, max_runs=6), analyse, draw)
