"""What is known of a system besides its equations. It gives labels, theory and first guesses, never dynamics."""

from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class LabUnits:
    critical_current: float  # A
    time: float  # s in one normalized unit
    temperature: float  # K in one unit of theta


class Washboard(NamedTuple):
    """The arguments of the formulas in jjtool.theory."""

    V0: float
    beta: float
    theta: float


@dataclass(frozen=True)
class Knowledge:
    parameters: dict[str, Any]  # as the summary lists them
    threshold: str | float  # as the user named it
    coordinate_label: str  # of the first coordinate
    bias_label: str = "γ at escape"
    inequalities: tuple[str, ...] = ()  # the text of each margin, where results say which was met
    level: float | None = None  # the first coordinate's threshold in the equations, where that is a fixed number
    lab: LabUnits | None = None
    washboard: Washboard | None = None  # where its formulas hold
