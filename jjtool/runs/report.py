"""What the accuracy checks found out about a run."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Refinement:
    """The comparison of a run's result between steps. The fields are keys of the summary."""

    status: str  # "passed", "warned" or "skipped"
    reason: str = ""  # for the last two
    quantity: str = ""  # the key of the summary that was compared
    steps: tuple[float, ...] = ()
    #: The result at each step, with its standard error. Both are None where a control run failed.
    values: tuple[float | None, ...] = ()
    stderrs: tuple[float | None, ...] = ()
    bias: float | None = None  # the estimated relative bias at the run's own step
    bias_stderr: float | None = None
    realizations: int = 0  # of the run, when it was compared
    step_error: float = 0.0  # what the step adds to the standard error of a time average
    noise_bias: float = 0.0  # the relative bias of a time average's noise, as far as the controls tell it

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.status == "passed" or self in (VALIDATED, NO_STEP) else (self.reason,)


VALIDATED = Refinement("skipped", "the step is covered by the plain junction's validated rules.")
NO_STEP = Refinement("skipped", "the method takes no time steps.")
STOPPED = Refinement("skipped", "the run was stopped before control runs could confirm its step.")
NEVER_COMPARED = Refinement("skipped", "the run was stored by a release that did not compare steps.")


@dataclass(frozen=True)
class CheckReport:
    #: The version of the checks that made this report. Zero means that none were made.
    version: int = 0
    warnings: tuple[str, ...] = ()
    #: The outcome of each condition that applies: "passed", "warned", "unchecked", or "pending" until the run ends.
    conditions: dict[str, str] = field(default_factory=dict)
    step_passed: bool = True
    precision_raised: bool = False
    #: The mean duration of a direct realization, where no rate formula gives it.
    pilot_time: float | None = None
    #: The run gives a probability, and splitting can also find the steady rate of its problem.
    has_steady_rate: bool = False
    #: The mean voltage on each branch of the I–V curve, if pilots that start on the two never agree.
    branch_voltages: dict[str, float] | None = None
    #: The root mean square of an averaged quantity, where no closed form gives its scale.
    typical_size: float | None = None
    #: The amplitude of that quantity's response to a drive.
    ripple_size: float | None = None
    #: What the standard error of a time average gets from the jumps of its expression between steps.
    jump_error: float | None = None
    #: For a time average, the longest relaxation or correlation time that the equations show.
    correlation_time: float | None = None
    #: The comparison between steps, which is made once the run has ended.
    refinement: Refinement | None = None
    #: Further numbers for the summary, by section. No code reads them.
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
