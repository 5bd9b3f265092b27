"""The window over which a voltage is averaged, and what its ends cut off a ripple that all realizations share."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.kernels.spec import BLOCK
from jjtool.runs.run import Run
from jjtool.systems.junction.scales import circuit_of, running_speed

BATCHES = 8
_LEEWAY, _MOST_TRIED = 0.02, 500  # of its length; lengths either way


class Window(NamedTuple):
    batch: int  # steps
    ripple: float  # the error of the mean, at most


def window_of(run: Run) -> Window:
    """Under a signal, it is the length near `max_time` whose halves come closest to whole periods."""
    assert run.max_time is not None
    circuit, unit = circuit_of(run), BATCHES * BLOCK * run.step
    blocks = max(1, round(run.max_time / unit))
    periods = [2 * math.pi / signal.omega for signal in circuit.signals if signal.omega and signal.phase is not None]
    periods += [signal.every for signal in circuit.signals if signal.every]
    cut = 0.0
    if periods:
        reach = min(int(_LEEWAY * blocks), _MOST_TRIED)
        lengths = blocks + np.array(sorted(range(-reach, reach + 1), key=abs))
        misses = np.sum([np.abs((lengths * unit / 2 + period / 2) % period - period / 2) for period in periods], axis=0)
        blocks, cut = int(lengths[np.argmin(misses)]), 2 * float(misses.min()) * running_speed(run)
    return Window(BLOCK * blocks, min(cut, circuit.relation.period / 2) / (blocks * unit))
