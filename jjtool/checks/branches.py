"""How long a voltage takes to forget its start. Pilots begin on both branches, and run until they agree."""

import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.accuracy.pilots import pilot_program
from jjtool.backends.protocol import Task, Worker
from jjtool.engine.averaging import advance_to_marks
from jjtool.kernels.spec import BLOCK
from jjtool.runs.run import Run
from jjtool.systems.junction.scales import circuit_of, relaxation_time

_WALKERS = 32
_TRANSIENT = 16  # relaxation times
_LONGEST = 2**22  # steps
_MARGIN = 4  # so few pilots agree once the gap is down to a quarter; it takes so many times longer to close


def settled(worker: Worker | None, run: Run) -> tuple[Run, dict[str, Any]]:
    """With its time to settle, if that is `auto`; and what the pilots showed."""
    circuit = circuit_of(run)
    periods = [2 * math.pi / signal.omega if signal.omega else 0.0 for signal in circuit.signals]
    periods += [signal.every + signal.extent.centre for signal in circuit.signals if signal.every]
    transient = max([_TRANSIENT * relaxation_time(circuit, abs(run.bias)), *periods])
    needed, figures = transient, {}
    if worker:
        first = BLOCK * math.ceil(min(transient / run.step, _LONGEST) / 2 / BLOCK)
        doublings = math.floor(math.log2(max(min((run.max_time or 0) / run.step, _LONGEST) / first, 2)))
        marks = first * 2 ** np.arange(doublings + 1)
        flights = [
            _voltages(worker, replace(run, system=replace(circuit, start=s)), marks) for s in ("rest", "running")
        ]
        for window, (rest, running) in zip(marks * run.step, zip(*flights, strict=True), strict=False):
            chance = 2 * math.sqrt((rest.var() + running.var()) / _WALKERS) + circuit.relation.period / window
            if agree := abs(running.mean() - rest.mean()) < chance:
                needed = max(transient, 2 * window * _MARGIN) if window > first * run.step else transient
                break
        figures = {"branches": None if agree else {"rest": rest.mean(), "running": running.mean()}}
    if run.settle is None:
        run = replace(run, amendments=replace(run.amendments, settle=float(f"{needed:.2g}")))
    return run, figures | {"auto": needed}


def _voltages(worker: Worker, run: Run, marks: np.ndarray) -> Iterator[np.ndarray]:
    """Each pilot's, between one mark and the next."""
    program, before = pilot_program(run), None
    lanes = worker.prepare(Task.fresh(program, 0))
    tasks = [Task.fresh(program, min(lanes, _WALKERS - first), first=first) for first in range(0, _WALKERS, lanes)]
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
