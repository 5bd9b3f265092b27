"""A time average must begin after the system has forgotten its start.

Pilots begin on both branches of the I–V curve, and run until their voltages agree.
"""

import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, passed
from jjtool.accuracy.pilots import pilot_program
from jjtool.backends.protocol import Task, Worker
from jjtool.engine.averaging import advance_to_marks
from jjtool.kernels.spec import BLOCK
from jjtool.results.window import voltage_scales
from jjtool.runs.run import Run
from jjtool.systems.problem import TimeAverage

#: The number of pilots on each branch, and the most steps that each takes.
_PILOTS = 32
_MOST_STEPS = 2**22
#: The burn-in is at least so many relaxation times.
_TRANSIENT = 16
#: With so few pilots, the branches seem to agree while a quarter of their gap remains. So the burn-in is this many
#: times longer.
_MARGIN = 4


def _check(evidence: Evidence) -> Finding:
    run, worker, scales = evidence.run, evidence.worker, voltage_scales(evidence.run)
    needed = max([_TRANSIENT * scales.transient, *scales.drive_times])
    first = BLOCK * math.ceil(min(needed / run.step, _MOST_STEPS) / 2 / BLOCK)
    doublings = math.floor(math.log2(max(min((run.problem.max_time or 0) / run.step, _MOST_STEPS) / first, 2)))
    marks = first * 2 ** np.arange(doublings + 1)
    runs = [replace(run, problem=replace(run.problem, system=scales.on_branch[name])) for name in ("rest", "running")]
    branches = None
    for window, rest, running in zip(marks * run.step, *[_voltages(worker, one, marks) for one in runs], strict=False):
        by_chance = 2 * math.sqrt((rest.var() + running.var()) / _PILOTS) + scales.winding / window
        branches = {"rest": float(rest.mean()), "running": float(running.mean())}
        if abs(running.mean() - rest.mean()) < by_chance:
            needed, branches = max(needed, 2 * window * _MARGIN) if window > first * run.step else needed, None
            break
    if run.problem.observable == TimeAverage(run.problem.max_time or 0.0):  # the file leaves the burn-in open
        run = run.with_corrections(burn_in=float(f"{needed:.2g}"))
    return passed(run=run, figures={"auto": float(needed)}, report={"branch_voltages": branches})


def _voltages(worker: Worker, run: Run, marks: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each pilot's mean voltage between one mark and the next. Marks count steps."""
    program, before = pilot_program(run), None
    lanes = worker.prepare(Task.fresh(program, 0))
    tasks = [Task.fresh(program, min(lanes, _PILOTS - first), first=first) for first in range(0, _PILOTS, lanes)]
    for mark in marks:
        phases = []
        for number, task in enumerate(tasks):
            readings: dict[int, np.ndarray] = {}
            while not readings:
                if worker.closing:
                    raise CancelledError
                walkers, readings = advance_to_marks(worker, task, run.equations, [int(mark)])
                tasks[number] = task = Task(program, walkers)
            phases.append(readings[0])
        if before is not None:
            yield (np.concatenate(phases) - before) / (mark / 2 * run.step)
        before = np.concatenate(phases)


CONDITION = Condition("burn-in", lambda request: request.observes(TimeAverage), _check, section="settle")
