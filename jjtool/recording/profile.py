"""A chain's first coordinate along its sites, at the end of one realization."""

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import Windows, recorded_states
from jjtool.runs.run import Run

#: At most so many states are recorded, each so many steps after the one before.
_MOST_STATES = 4096
_STEPS_APART = 4


def profile_job(worker: Worker, run: Run, ends: np.ndarray, index: int) -> np.ndarray:
    """Return a row for each of the last states of one realization: its time, then the coordinate at each site."""
    first = (ends // _STEPS_APART + 1) * _STEPS_APART  # the windows of the other realizations begin after their ends
    first[index] = max(ends[index] // _STEPS_APART - _MOST_STATES + 1, 0) * _STEPS_APART
    pieces = recorded_states(worker, run, Windows(_STEPS_APART, first, ends))
    return np.concatenate(
        [np.column_stack([steps * run.step, states[:, : run.equations.sites]]) for _, steps, states in pieces]
    )
