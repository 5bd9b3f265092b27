"""One module a study. Each has report(context), which turns finished runs into an analysis and a figure."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jjtool.backends.pool import Pool
from jjtool.experiment.plan import Plan
from jjtool.results.statistics import Statistics
from jjtool.support.console import Console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jjtool.measurements.measurement import Measurement


@dataclass(frozen=True)
class Context:
    plan: Plan
    results: list[Statistics]
    measurements: list["Measurement"]
    pool: Pool
    console: Console


@dataclass(frozen=True)
class Report:
    figure: "Figure"
    analysis: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # for the caption
    files: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)  # for the terminal


def reporter(study: str) -> Callable[[Context], Report]:
    """Imported on demand, as Matplotlib takes a second to load."""
    module = "distribution" if study in ("escape", "switching") else study
    report: Callable[[Context], Report] = importlib.import_module(f"jjtool.studies.{module}").report
    return report
