"""What the accuracy checks found out about a run."""

from dataclasses import dataclass, field
from typing import Any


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
    #: Further numbers for the summary, by section. No code reads them.
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
