"""The washboard potential, with the start and the threshold (the paper's Fig. 1)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.figures.axes import ValueAxis
from jjtool.figures.page import legend_below, new_figure
from jjtool.figures.style import colours, ink, literal, thin
from jjtool.runs.run import RunRequest
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study
from jjtool.support import units
from jjtool.systems.closed_forms import Landscape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The curve begins this many periods behind the well, and ends this many periods ahead of it.
_SPAN = -0.35, 1.8
#: The curve goes on for this many periods beyond a threshold that lies farther ahead.
_BEYOND_THRESHOLD = 0.2
#: The arrow of the running state begins and ends this many periods after the barrier's top.
_ARROW_SPAN = 0.19, 1.19
#: The gap between the curve and that arrow, as a fraction of the height of the axes.
_ARROW_GAP = 0.05
#: The number of points of the curve in each period.
_POINTS_PER_PERIOD = 400
_ARROW_COLOUR = "#D55E00"


def _landscape(run: RunRequest) -> Landscape:
    landscape = run.problem.closed_forms.landscape()
    if landscape is None:
        raise SettingError(
            "study", "study: potential draws a junction's well; give a junction, at a bias that has one."
        )
    return landscape


def _energy(landscape: Landscape, phase: Any) -> Any:
    """Return the potential at any phase. A landscape may be tabulated only near its well, so periodicity is used."""
    start, period, potential = landscape.start, landscape.period, landscape.potential
    turns = np.floor((phase - start) / period)
    return potential(phase - turns * period) + turns * (potential(start + period) - potential(start))


def _barrier(landscape: Landscape) -> float:
    return float(landscape.potential(landscape.top) - landscape.potential(landscape.start))


def analyse(context: Context) -> Analysis:
    """Find each run's barrier height and frequency of small oscillations."""
    runs = context.plan.runs
    landscapes = [_landscape(run) for run in runs]
    wells = [
        {"label": run.label, "barrier": _barrier(landscape), "frequency": landscape.frequency}
        for run, landscape in zip(runs, landscapes, strict=True)
    ]
    return Analysis(summary={"wells": wells})


def draw(experiment: ComputedExperiment, analysis: Analysis) -> Drawing:
    """Draw the potentials. A single one is annotated with its barrier and its running state."""
    runs, landscapes = experiment.plan.runs, [_landscape(run) for run in experiment.plan.runs]
    scale = ValueAxis.of(runs, [_barrier(landscape) for landscape in landscapes], units.TEMPERATURE)
    landscapes = [_scaled(landscape, factor) for landscape, factor in zip(landscapes, scale.factors, strict=True)]
    figure = new_figure(6.4, 4.5)
    axes = figure.add_subplot()
    for run, landscape, colour in zip(runs, landscapes, colours(len(runs)), strict=True):
        _draw_potential(axes, run, landscape, colour)
    axes.plot([], [], "o", color=colours(1)[0] if len(runs) == 1 else "w", ms=9, mec=ink(), label="start")
    if any(run.description.level is not None for run in runs):
        axes.plot([], [], "X", color=ink(), ms=7, label="threshold φ*")
    if len(runs) == 1:
        _annotate(axes, landscapes[0], runs[0].problem.equations.direction, scale.symbol)
    normalized = "potential U (units of $E_C$)" if runs[0].bath.inertia else "potential U"
    axes.set(xlabel="phase φ (rad)", ylabel=scale.label("potential $U/k_B$", normalized))
    legend_below(axes)  # a potential may fill any corner
    formulas = "; ".join(dict.fromkeys(landscape.formula for landscape in landscapes))
    return Drawing(figure, [f"{formulas}, from the formula; nothing is simulated."])


def _scaled(landscape: Landscape, factor: float) -> Landscape:
    """Return the landscape with its energy in the unit of the axis."""
    return landscape._replace(potential=lambda phase: factor * landscape.potential(phase))


def _draw_potential(axes: Axes, run: RunRequest, landscape: Landscape, colour: Any) -> None:
    """Draw the curve, the start and the threshold. At a negative bias the landscape is that of the mirror image."""
    direction, start, level = run.problem.equations.direction, landscape.start, run.description.level
    first, last = np.add(_SPAN, round(start / landscape.period * 2) / 2)
    if level is not None:
        last = max(last, level / landscape.period + _BEYOND_THRESHOLD)
    phases = landscape.period * np.linspace(first, last, round(_POINTS_PER_PERIOD * (last - first)))
    label = literal(run.label) or run.shown_bias(run.bias)
    axes.plot(direction * phases, _energy(landscape, phases), color=colour, label=label)
    axes.plot(direction * start, _energy(landscape, start), "o", color=colour, ms=9, mec=ink())
    if level is not None:
        axes.plot(direction * level, _energy(landscape, level), "X", color=ink(), ms=7)
        axes.axvline(direction * level, color="0.6", lw=thin(0.45), ls=":")


def _annotate(axes: Axes, landscape: Landscape, direction: int, unit: str) -> None:
    """Mark the barrier's height and the direction of the running state, and make room for both."""
    low, high = axes.get_ylim()
    gap = _ARROW_GAP * (high - low)
    start, top = direction * landscape.start, direction * landscape.top
    at_start, at_top = _energy(landscape, landscape.start), _energy(landscape, landscape.top)
    axes.plot([start, top], [at_top, at_top], color="0.5", lw=thin(0.45), ls="--")
    if at_top - at_start > gap:  # a shorter arrow would be hidden by the start's marker
        style = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 5}
        axes.annotate("", (start, at_start), (start, at_top), arrowprops=style)
    text: dict[str, Any] = {"textcoords": "offset points", "ha": "left" if direction > 0 else "right"}
    axes.annotate(f"ΔU = {_barrier(landscape):.3g} {unit}".strip(), (start, at_top), (0, 8), **text)

    # The arrow has the mean slope of the potential, and is raised until it clears the curve.
    phases = landscape.top + landscape.period * np.linspace(*_ARROW_SPAN, _POINTS_PER_PERIOD)
    energies = _energy(landscape, phases)
    heights = np.linspace(energies[0], energies[-1], len(phases))
    heights += np.max(energies - heights) + gap
    tail, middle, head = ((direction * phases[i], heights[i]) for i in (0, len(phases) // 2, -1))
    axes.annotate("", head, tail, arrowprops={"arrowstyle": "->", "color": _ARROW_COLOUR, "lw": 1.5})
    axes.annotate("running state", middle, (0, 6), color=_ARROW_COLOUR, **text)
    axes.set_ylim(top=max(high, max(at_top, heights.max()) + 2 * gap))


def _check_runs(runs: Sequence[RunRequest]) -> None:
    for run in runs:
        _landscape(run)


POTENTIAL = Study(Needs(runs="drawn", max_runs=6, check_runs=_check_runs), analyse, draw)
