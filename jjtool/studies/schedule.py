"""Which lane ran which realization, and when (the paper's Fig. 6). The kernel reads the clock itself."""

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import drain
from jjtool.experiment.needs import Needs
from jjtool.figures.style import COLOURS, literal, new_figure
from jjtool.kernels.program import program_for
from jjtool.studies.study import Context, Report, Study, hardware
from jjtool.support.units import TIME, display_unit


def _timeline_job(worker: Worker, task: Task) -> np.ndarray:
    """Rows of realization, lane, start and end. The first passes warm the worker up and lengthen its slices."""
    for _ in range(3):
        rows = np.concatenate([np.column_stack([index, done.timeline]) for index, done in drain(worker, task)])
    rows[:, 2:] -= rows[:, 2].min()
    return rows * [1, 1, 1e-9, 1e-9]


def report(context: Context) -> Report:
    figure = new_figure(7, 1 + 2.2 * len(context.results))
    panels = figure.subplots(len(context.results), sharex=True, squeeze=False)[:, 0]
    timelines = []
    for result in context.results:
        run = result.run
        task = Task.fresh(
            program_for(run, timeline=True),
            run.sampling.realizations,
            threads_per_block=run.sampling.threads_per_block,
            timed=True,
        )
        if result.samples.complete:
            timelines.append((run, context.pool.submit(_timeline_job, task).result()))
    longest = max([rows[:, 3].max() for _, rows in timelines], default=1.0)
    unit, symbol = display_unit(longest, TIME)

    schedules = []
    for axes, (run, rows) in zip(panels, timelines, strict=False):
        index, lane, start, end = rows.T
        lanes = int(lane.max()) + 1
        busy = float(np.sum(end - start) / (lanes * end.max()))
        shades = [COLOURS[int(i) % 6] for i in index]
        axes.barh(lane, (end - start) / unit, left=start / unit, height=0.85, color=shades, alpha=0.6, ec="k", lw=0.3)
        for i, y, x0, x1 in rows[end - start > 0.02 * longest] if lanes <= 16 else []:
            axes.text((x0 + x1) / 2 / unit, y, str(int(i)), ha="center", va="center", fontsize=6)
        axes.set_title(literal(f"{run.label or run.sampling.scheduler}: busy {busy:.0%} of the time"), fontsize=9)
        axes.set_ylabel("GPU thread" if context.pool.backend == "cuda" else "vector lane")
        axes.yaxis.get_major_locator().set_params(integer=True)
        schedules.append({"label": run.label, "lanes": lanes, "busy": busy, "seconds": end.max()})
    panels[-1].set_xlabel(f"wall time ({symbol})")
    return Report(
        figure, {"schedules": schedules}, ["Each bar is a realization, timed inside the kernel on one worker."]
    )


SCHEDULE = Study(Needs(ramp="allowed", timed=True, max_realizations=5000, max_runs=6), report, hardware)
