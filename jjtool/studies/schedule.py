"""The schedule study: which lane ran which realization, and when (the paper's Fig. 6)."""

from dataclasses import dataclass

import numpy as np

from jjtool.backends.pool import Pool
from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import drain
from jjtool.experiment.needs import Needs
from jjtool.figures.page import new_figure
from jjtool.figures.style import colours, ink, is_narrow, literal
from jjtool.kernels.program import program_for
from jjtool.runs.run import Run
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study, hardware
from jjtool.support.units import TIME, display_unit

#: The realizations are run this many times. The passes before the last warm the worker up and lengthen its slices.
_PASSES = 3
#: The bars carry their realization's number if there are at most this many lanes.
_MAX_NUMBERED_LANES = 16
#: The bars take turns among so many colours.
_SHADES = 6
#: A bar is too short for its number below this fraction of the time axis.
_MIN_NUMBERED_LENGTH = 0.02


@dataclass(frozen=True)
class Timeline:
    """When each realization of a run was integrated, and on which lane."""

    run: Run
    rows: np.ndarray  # realization, lane, and start and end in seconds

    @property
    def lanes(self) -> int:
        return int(self.rows[:, 1].max()) + 1

    @property
    def seconds(self) -> float:
        return float(self.rows[:, 3].max())

    @property
    def busy(self) -> float:
        """The fraction of the time for which the average lane was at work."""
        return float(np.sum(self.rows[:, 3] - self.rows[:, 2]) / (self.lanes * self.seconds))


@dataclass(frozen=True)
class ScheduleAnalysis(Analysis):
    """The timeline of each complete run."""

    timelines: list[Timeline]
    on_cpu: bool


def analyse(context: Context) -> ScheduleAnalysis:
    """Repeat each complete run on one worker, with a kernel that records its timeline."""
    timelines, arrays = [], {}
    for number, result in enumerate(context.results):
        if result.samples.complete:
            name = f"samples/{number:03d}-timeline.npz"
            arrays[name] = context.stored_arrays.get(name) or {"rows": _measured_rows(context.pool, result.run)}
            timelines.append(Timeline(result.run, arrays[name]["rows"]))
    entries = [
        {"label": one.run.label, "lanes": one.lanes, "busy": one.busy, "seconds": one.seconds} for one in timelines
    ]
    return ScheduleAnalysis(timelines, context.backend == "cpu", summary={"schedules": entries}, arrays=arrays)


def _measured_rows(pool: Pool, run: Run) -> np.ndarray:
    program, sampling = program_for(run, timeline=True), run.sampling
    task = Task.fresh(program, sampling.realizations, threads_per_block=sampling.threads_per_block, timed=True)
    return np.asarray(pool.submit(_timeline_job, task).result())


def _timeline_job(worker: Worker, task: Task) -> np.ndarray:
    """Run the task, and return the rows of its Timeline."""
    for _ in range(_PASSES):
        rows = np.concatenate([np.column_stack([index, done.timeline]) for index, done in drain(worker, task)])
    rows[:, 2:] -= rows[:, 2].min()
    return rows * [1, 1, 1e-9, 1e-9]


def draw(experiment: ComputedExperiment, analysis: ScheduleAnalysis) -> Drawing:
    """Draw a panel for each run, with a bar for each realization."""
    figure = new_figure(7, 1 + 2.2 * len(experiment.results))
    rows = figure.subplots(len(experiment.results), sharex=True, squeeze=False)[:, 0]
    longest = max([timeline.seconds for timeline in analysis.timelines], default=1.0)
    unit, symbol = display_unit(longest, TIME)
    for axes, timeline in zip(rows, analysis.timelines, strict=False):
        index, lane, start, end = timeline.rows.T
        palette = colours(_SHADES)
        shades = [palette[int(i) % _SHADES] for i in index]
        axes.barh(lane, (end - start) / unit, left=start / unit, height=0.85, color=shades, alpha=0.6, ec=ink(), lw=0.3)
        if timeline.lanes <= _MAX_NUMBERED_LANES and not is_narrow():
            for i, y, x0, x1 in timeline.rows[end - start > _MIN_NUMBERED_LENGTH * longest]:
                axes.text((x0 + x1) / 2 / unit, y, str(int(i)), ha="center", va="center", fontsize="x-small")
        name = timeline.run.label or timeline.run.sampling.scheduler
        axes.set_title(literal(f"{name}: busy {timeline.busy:.0%} of the time"))
        axes.set_ylabel("vector lane" if analysis.on_cpu else "GPU thread")
        axes.yaxis.get_major_locator().set_params(integer=True)
    rows[-1].set_xlabel(f"wall time ({symbol})")
    return Drawing(figure, ["Each bar is a realization, timed inside the kernel on one worker."])


SCHEDULE = Study(Needs(ramp="allowed", timed=True, max_realizations=5000, max_runs=6), analyse, draw, hardware)
