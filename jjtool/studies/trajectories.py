"""Independent trajectories, each ending at the threshold (the paper's Fig. 2)."""

import math

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import advance_job, remainder
from jjtool.experiment.needs import Needs
from jjtool.figures.style import COLOURS, literal, new_figure
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK
from jjtool.studies.chain_profile import draw_profile, profile_job
from jjtool.studies.study import Context, Report, Study

_POINTS = 3000


def _paths_job(worker: Worker, program: Program, count: int, blocks: int) -> np.ndarray:
    """Rows of realization, steps and first coordinate: the same realizations again, in very short slices."""
    sites = max(program.spec.sites, 1)
    rows = [np.column_stack([np.arange(count), np.zeros(count), np.full(count, program.start[0])])]
    task = Task.fresh(program, count, blocks=blocks)
    while (len(task.walkers) or task.count) and not worker.closing:
        task = remainder(task, done := advance_job(worker, task))
        position = done.walkers["state"][:, :sites].mean(axis=1)
        rows.append(np.column_stack([done.walkers["index"], done.walkers["steps"], position]))
    return np.concatenate(rows)


def report(context: Context) -> Report:
    count = sum(1 + bool(result.run.equations.sites) for result in context.results)
    figure = new_figure(7, 1.6 + 2.6 * count)
    panels = iter(figure.subplots(count, squeeze=False)[:, 0])
    for result in context.results:
        run, samples, axes = result.run, result.samples, next(panels)
        below = next(panels) if run.equations.sites else None
        name = f"mean({run.description.coordinate_label})" if below else run.description.coordinate_label
        axes.set(xlabel="time (normalized)", ylabel=literal(name), title=literal(run.label))
        if not samples.complete:
            continue
        program = program_for(run.with_sampling(scheduler="queue"))
        blocks = math.ceil(samples.steps.max() / BLOCK / _POINTS)
        rows = context.pool.submit(_paths_job, program, run.sampling.realizations, blocks).result()
        threshold = (
            math.nan if run.description.level is None else run.problem.equations.direction * run.description.level
        )
        for index in np.argsort(-samples.steps):
            _, steps, position = rows[rows[:, 0] == index].T
            end, colour = samples.value[index], COLOURS[index % len(COLOURS)]
            last = math.nan if samples.censored[index] else threshold
            axes.plot(
                [*steps * run.step, end], [*run.problem.equations.direction * position, last], color=colour, lw=0.6
            )
            if not samples.censored[index]:
                axes.plot(end, 0.97, "v", color=colour, ms=6, mec="k", mew=0.4, transform=axes.get_xaxis_transform())
        axes.axhline(run.problem.equations.direction * program.start[0], color="k", lw=0.9, label="start")
        if math.isfinite(threshold):
            axes.axhline(threshold, color="#D55E00", lw=1.2, ls="--", label="threshold")
        axes.plot([], [], "kv", label="first passage")
        axes.set_xlim(left=0)
        axes.margins(y=0.14)
        axes.legend(loc="lower right", ncols=3)
        if below:
            shown = int(np.argmin(samples.censored))
            rows = context.pool.submit(profile_job, program, shown, int(samples.steps[shown])).result()
            draw_profile(below, run, rows, shown)
    return Report(figure)


TRAJECTORIES = Study(Needs(max_realizations=100, max_runs=6), report)
