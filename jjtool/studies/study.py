"""The interface of a study: what it needs of an experiment, how it analyses the runs, and how it draws them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from jjtool.experiment.needs import Needs
from jjtool.results.statistics import Statistics
from jjtool.support.console import Console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jjtool.backends.pool import Pool
    from jjtool.experiment.plan import Plan
    from jjtool.measurements.measurement import Measurement


#: Named arrays, as one .npz file holds them.
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class ComputedExperiment:
    """An experiment that has been computed: its plan, the results of its runs, and its measured data."""

    plan: "Plan"
    results: list[Statistics]
    measurements: list["Measurement"]
    backend: str  # on which the runs were computed


@dataclass(frozen=True)
class Context(ComputedExperiment):
    """What a study's analysis may use: the experiment, the workers and the console."""

    pool: "Pool"
    console: Console
    #: When a stored result is drawn again, the `Analysis.arrays` that it holds. They need not be computed again.
    stored_arrays: Mapping[str, Arrays] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What a study computed from its runs. A subclass adds whatever else the study's figure needs."""

    summary: dict[str, Any] = field(default_factory=dict)  # stored under "analysis" in summary.json
    lines: list[str] = field(default_factory=list)  # printed on the terminal
    files: dict[str, str] = field(default_factory=dict)  # the text of further result files, by name
    arrays: dict[str, Arrays] = field(default_factory=dict)  # the content of further .npz files, by name
    run_entries: dict[int, dict[str, Any]] = field(
        default_factory=dict
    )  # added to the summary of the run of each number


@dataclass(frozen=True)
class Drawing:
    """A study's figure, with the sentences that the study adds to the caption."""

    figure: "Figure"
    notes: list[str] = field(default_factory=list)


AnalysisT = TypeVar("AnalysisT", bound=Analysis)


@dataclass(frozen=True)
class Study(Generic[AnalysisT]):
    """A kind of experiment, which a file selects with the key `study`."""

    needs: Needs
    #: Computes all results, and may warn and submit jobs to the pool. It neither imports Matplotlib nor writes files.
    analyse: Callable[[Context], AnalysisT]
    #: Draws the analysis. It gives no warnings and submits no jobs, so leaving it out loses only the figure.
    draw: Callable[[ComputedExperiment, AnalysisT], Drawing]
    #: Returns a text for what the results depend on besides the runs. Stored work is moved aside when it changes.
    inputs: Callable[[Context], str] = lambda context: ""


def hardware(context: Context) -> str:
    """Return the description of the hardware, on which the results of a study that measures time depend."""
    return str(context.pool.describe()["hardware"])
