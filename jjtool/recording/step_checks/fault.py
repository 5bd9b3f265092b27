"""What a check of the step is given, and what it finds."""

from typing import NamedTuple

import numpy as np

from jjtool.accuracy.tolerances import STEP_BUDGET, TOLERATED_BIAS
from jjtool.engine.tracing import Windows
from jjtool.runs.run import Run


class Strictness(NamedTuple):
    """An error counts if it exceeds the tolerated share, and so many of its own standard errors."""

    tolerated: float
    significance: float


TO_WARN = Strictness(TOLERATED_BIAS, 4.0)
#: The threshold for shortening an automatic step is lower, because a false alarm costs only time.
TO_SHORTEN = Strictness(0.7 * TOLERATED_BIAS, 2.5)


class Recorded(NamedTuple):
    """A run's traces, as far as the checks need to know them."""

    run: Run
    windows: Windows
    width: int  # the count of numbers in one sample
    steps: np.ndarray  # of a few evenly spaced samples
    states: np.ndarray  # at those steps


class StepFault(NamedTuple):
    """An error from the step that is not tolerated."""

    needed_step: float  # the run's own, if it is not known that a shorter one would help
    warning: str


def step_within_budget(run: Run, error: float, order: int) -> float:
    """Return the step at which this relative error of the run would take only its share of the error budget."""
    return float(run.step * (STEP_BUDGET / error) ** (1 / order))
