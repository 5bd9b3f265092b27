"""Estimates of the rate that the kernel makes by itself, as templates/splitting.j2 describes.

The pilot fixes the weight of a copy in each cell, so no tree depends on another, and many estimates share a launch.
"""

import math
from dataclasses import replace

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import drain
from jjtool.engine.splitting.forward_flux import PATIENCE, stuck, window
from jjtool.engine.splitting.levels import Ladder, Rung
from jjtool.engine.splitting.pilot import Findings, pilot_job
from jjtool.kernels.program import Program
from jjtool.kernels.spec import Outcome

LEGS_A_ROOT = 24  # at each level; smaller trees keep more of a GPU's threads busy
_SLOWEST = 16
_DEPTHS = 16, 32, 64, 256  # few, as each is a kernel of its own


def roots_for(legs: int, slowness: float = 1.0) -> int:
    """A root that runs `slowness` times longer than the well needs meets more states, and so feeds more legs."""
    return math.ceil(legs / LEGS_A_ROOT / min(slowness, _SLOWEST))


def tree_program(program: Program, rungs: int = 0) -> Program:
    """From the program that runs single legs."""
    numbers = tuple(name for name in program.spec.numbers if name not in ("lower", "upper"))
    depth = next(depth for depth in _DEPTHS if depth > rungs)
    spec = replace(program.spec, depth=depth, numbers=numbers, scheduler="queue")
    return replace(program, spec=spec, start=(*program.start, -math.inf, math.inf))


def estimates_job(
    worker: Worker,
    program: Program,
    key: tuple[int, int],
    relaxation: int,
    ladder: Ladder,
    legs: int,
    roots: int,
    numbers: range,
) -> list[np.ndarray]:
    """For each number: steps taken, and an unbiased estimate of the rate per step from about `legs` legs a level."""
    if not ladder.is_whole:
        ladder = Findings.unpacked(pilot_job(worker, program, (key[1], key[0]), relaxation)).ladder
    begin, end = window(program, relaxation)
    shares = [rung.reach / (legs * rung.effort) for rung in ladder.rungs]
    unit = math.sqrt(shares[0]) * math.sqrt(shares[-1])  # midway, for the range of float
    rows = [_row(rung, share / unit) for rung, share in zip(ladder.rungs, shares, strict=True)]
    basin = np.append(ladder.basin, np.zeros(len(rows[0]) - 1))
    table = np.concatenate([[begin, end, 1 / (roots * (end - begin) * unit), len(rows)], basin, *rows])

    program = tree_program(program, len(rows))
    program = replace(program, table=table.astype(program.spec.scalar), start=(*program.start[:-1], ladder.levels[1]))
    program = program.with_values(key0=key[0], key1=key[1], limit=min(PATIENCE * relaxation, program.values["limit"]))
    first = numbers.start * roots
    steps, yields = np.empty((2, len(numbers) * roots))
    for index, done in drain(worker, Task.fresh(program, len(steps), first=first)):
        if (done.outcomes == Outcome.CENSORED).any():
            raise stuck("trajectories get caught in another well on the way to the threshold")
        ended = done.outcomes != Outcome.UNFINISHED
        steps[index[ended] - first], yields[index[ended] - first] = done.steps[ended], done.finals[ended, 0]
    return list(np.column_stack([steps.reshape(-1, roots).sum(axis=1), unit * yields.reshape(-1, roots).sum(axis=1)]))


def _row(rung: Rung, share: float) -> np.ndarray:
    """A Level of the kernel's."""
    middle = rung.centres.mean(axis=0)
    centres = rung.centres - middle
    origin = middle / np.where(rung.scale > 0, rung.scale, np.inf)
    offsets = -np.sum(centres**2, axis=1) / 2
    return np.concatenate([[rung.level], origin, (centres * rung.scale).T.ravel(), offsets, share / rung.promise])
