"""The washboard potential, with the start and the threshold (the paper's Fig. 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.figures.style import colours, literal, new_figure
from jjtool.runs.run import RunRequest
from jjtool.studies.study import Analysis, Context, Drawing, Study
from jjtool.systems.closed_forms import Landscape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The phases that are drawn, in periods of the potential.
_SPAN = -0.35, 1.8
_ARROW_COLOUR = "#D55E00"


def _landscape(run: RunRequest) -> Landscape:
    landscape = run.problem.closed_forms.landscape()
    if landscape is None:
        raise SettingError(
            "study", "study: potential draws a junction's well; give a junction, at a bias that has one."
        )
    return landscape


def _barrier(landscape: Landscape) -> float:
    return float(landscape.potential(landscape.top) - landscape.potential(landscape.start))


@dataclass(frozen=True)
class PotentialAnalysis(Analysis):
    """The potential of each run."""

    landscapes: list[Landscape]


def analyse(context: Context) -> PotentialAnalysis:
    """Find each run's barrier height and frequency of small oscillations."""
    runs = context.plan.runs
    landscapes = [_landscape(run) for run in runs]
    wells = [
        {"label": run.label, "barrier": _barrier(landscape), "frequency": landscape.frequency}
        for run, landscape in zip(runs, landscapes, strict=True)
    ]
    return PotentialAnalysis(landscapes, summary={"wells": wells})


def draw(context: Context, analysis: PotentialAnalysis) -> Drawing:
    """Draw the potentials. A single one is annotated with its barrier and its running state."""
    runs, landscapes = context.plan.runs, analysis.landscapes
    figure = new_figure(6.4, 4.2)
    axes = figure.add_subplot()
    for number, (run, landscape, colour) in enumerate(zip(runs, landscapes, colours(len(runs)), strict=True)):
        _draw_potential(axes, run, landscape, colour, labelled=not number)
    if len(runs) == 1:
        _annotate(axes, landscapes[0], runs[0].problem.equations.direction)
    axes.set(xlabel="phase φ (rad)", ylabel="potential U (units of $E_C$)" if runs[0].bath.inertia else "potential U")
    axes.legend(loc="upper right")
    formulas = "; ".join(dict.fromkeys(landscape.formula for landscape in landscapes))
    return Drawing(figure, [f"{formulas}, from the formula; nothing is simulated."])


def _draw_potential(axes: Axes, run: RunRequest, landscape: Landscape, colour: Any, labelled: bool) -> None:
    """Draw the curve, the start and the threshold. At a negative bias the landscape is that of the mirror image."""
    direction, potential = run.problem.equations.direction, landscape.potential
    phases = landscape.period * (np.linspace(*_SPAN, 800) + round(landscape.start / landscape.period * 2) / 2)
    axes.plot(direction * phases, potential(phases), color=colour, label=literal(run.label) or f"γ = {run.bias:.3g}")
    start, level = landscape.start, run.description.level
    axes.plot(direction * start, potential(start), "o", color=colour, ms=9, mec="k", label="start" * labelled)
    if level is not None:
        axes.plot(direction * level, potential(level), "kX", ms=7, label="threshold φ*" * labelled)
        axes.axvline(direction * level, color="0.6", lw=0.6, ls=":")


def _annotate(axes: Axes, landscape: Landscape, direction: int) -> None:
    """Mark the barrier's height, and the direction of the running state."""
    start, top, lift = direction * landscape.start, direction * landscape.top, 0.7 * landscape.scale
    at_start, at_top = landscape.potential(landscape.start), landscape.potential(landscape.top)
    axes.plot([start, top], [at_top, at_top], color="0.5", lw=0.6, ls="--")
    axes.annotate("", (start, at_start), (start, at_top), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 5})
    axes.text(min(start, top), at_top + lift / 8, f"ΔU = {_barrier(landscape):.3g}", ha="left")
    ends = landscape.top + landscape.period * np.array([0.19, 1.19])
    tail, head = zip(direction * ends, landscape.potential(ends) + lift, strict=True)
    axes.annotate("", head, tail, arrowprops={"arrowstyle": "->", "color": _ARROW_COLOUR, "lw": 1.5})
    middle = np.mean([tail, head], axis=0)
    axes.text(
        middle[0], middle[1] + 0.3 * lift, "running state", color=_ARROW_COLOUR, ha="left" if direction > 0 else "right"
    )


def _check_runs(runs: Sequence[RunRequest]) -> None:
    for run in runs:
        _landscape(run)


POTENTIAL = Study(Needs(runs="drawn", max_runs=6, check_runs=_check_runs), analyse, draw)
