"""What a study is: its needs, and a report that turns finished runs into an analysis and a figure."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jjtool.experiment.needs import Needs
from jjtool.results.statistics import Statistics
from jjtool.support.console import Console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jjtool.backends.pool import Pool
    from jjtool.experiment.plan import Plan
    from jjtool.measurements.measurement import Measurement


@dataclass(frozen=True)
class Context:
    plan: "Plan"
    results: list[Statistics]
    measurements: list["Measurement"]
    pool: "Pool"
    console: Console


@dataclass(frozen=True)
class Report:
    figure: "Figure"
    analysis: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # for the caption
    files: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)  # for the terminal


@dataclass(frozen=True)
class Study:
    needs: Needs
    report: Callable[[Context], Report]
    #: What its results depend on besides the runs. Stored work is moved aside when this changes.
    inputs: Callable[[Context], str] = lambda context: ""


def hardware(context: Context) -> str:
    """The input of a study that measures time."""
    return str(context.pool.describe()["hardware"])
