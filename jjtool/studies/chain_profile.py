"""A chain's first coordinate along its sites, as one realization escapes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import advance_job, remainder
from jjtool.figures.style import literal
from jjtool.kernels.program import Program
from jjtool.kernels.spec import BLOCK
from jjtool.runs.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: At most this many blocks of steps before the end of a realization are recorded.
_RECORDED_BLOCKS = 2048
#: At least this many of them are drawn.
_MIN_DRAWN_BLOCKS = 24


def profile_job(worker: Worker, program: Program, index: int, steps: int) -> np.ndarray:
    """Return a row for each of the last blocks of realization `index`, which ends after `steps` steps.

    A row holds the number of steps taken so far, and then the first coordinate at each site.
    """
    sites, skipped = program.spec.sites, max(steps // BLOCK - _RECORDED_BLOCKS, 0)
    rows, task, reached = [], Task.fresh(program, 1, first=index), 0
    while (len(task.walkers) or task.count) and not worker.closing:
        task = replace(task, blocks=max(skipped - reached // BLOCK, 1))
        task = remainder(task, done := advance_job(worker, task))
        for walker in done.walkers:
            reached = int(walker["steps"])
            rows.append(np.r_[reached, walker["state"][:sites]])
    return np.array([row for row in rows if row[0] >= skipped * BLOCK]).reshape(-1, sites + 1)


def draw_profile(axes: Axes, run: Run, rows: np.ndarray, number: int) -> None:
    """Draw the rows of `profile_job` as a colour map, from a little before the chain leaves its typical shape."""
    axes.set(xlabel="time (normalized)", ylabel="site", title=f"the end of realization {number}")
    if len(rows) < 2:
        axes.text(0.5, 0.5, "it ended too soon for a picture", ha="center", transform=axes.transAxes)
        return
    deviation = np.abs(rows[:, 1:] - np.median(rows[:, 1:], axis=0)).max(axis=1)
    last_typical = np.flatnonzero(deviation <= np.median(deviation))[-1]
    rows = rows[-max(2 * (len(rows) - last_typical), _MIN_DRAWN_BLOCKS) :]
    mesh = axes.pcolormesh(rows[:, 0] * run.step, np.arange(rows.shape[1] - 1), rows[:, 1:].T, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=literal(run.description.coordinate_label))
