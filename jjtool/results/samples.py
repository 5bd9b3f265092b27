"""What a run's work leaves behind."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jjtool.analysis.probabilities import Probability
from jjtool.runs.run import Run
from jjtool.theory.switching import SwitchingDistribution


@dataclass(frozen=True)
class RateEstimate:
    """The answer of a method that finds rates. For a ramp, `rate` is not defined."""

    rate: float = np.nan
    rate_stderr: float = np.nan
    distribution: SwitchingDistribution | None = None
    #: Changes in the distribution's hazard, one for each independent standard error of the rates.
    hazard_errors: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    extrapolated: float = 0.0  # the share of a ramp's switches that lie outside the biases with measured rates
    #: How a probability was found: by "counting", from the steady "rate", or by "trees" of segments.
    found_by: str = ""
    details: dict[str, Any] = field(default_factory=dict)  # for the summary alone
    warnings: tuple[str, ...] = ()
    chance: Probability | None = None  # of passing within `max_time`


@dataclass(frozen=True)
class Samples:
    """A run's realizations, in order. One that has not ended is censored where it stands."""

    run: Run
    value: np.ndarray
    censored: np.ndarray
    steps: np.ndarray
    complete: bool
    total_steps: int
    seconds: float
    condition: np.ndarray | None = None  # for a model: the inequality that was met first, or -1
    estimate: RateEstimate | None = None  # if the values were drawn from one
    batches: np.ndarray | None = None  # for a mean voltage: each realization's, in equal parts of the time
    lanes: int = 0  # at work at once
    machines: list[dict[str, Any]] = field(default_factory=list)

    @property
    def rising(self) -> np.ndarray:
        """The values, mirrored if the ramp falls: so the censored ones lie beyond theirs, as do a RateEstimate's."""
        return -self.value if self.run.problem.protocol.falling else self.value
