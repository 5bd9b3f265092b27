"""Mean, width and skewness against a swept value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jjtool.figures.axes import SweepAxis, add_lab_axis
from jjtool.figures.style import DASHES, MARKERS, colours, literal
from jjtool.results.statistics import Statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import SubplotSpec

#: A legend names at most this many curves.
_MAX_LABELS = 6


def draw_moments(
    figure: Figure,
    column: SubplotSpec,
    sweep: SweepAxis,
    results: Sequence[Statistics],
    theories: dict[str, np.ndarray],
    most: int = 3,
) -> None:
    """Draw the first `most` of mean, width and skewness, in a column of panels.

    Each of the `theories` has a row of these three moments for each run. A moment that no run determines gets no panel,
    and the fraction of censored realizations may take its place.
    """
    runs, moments = [result.run for result in results], [result.moments for result in results]
    values = np.array([[m.mean, m.std, m.skewness] for m in moments])
    errors = np.array([[m.stderr, m.std_stderr, m.skewness_stderr] for m in moments])
    escape = runs[0].ramp is None
    names = ("mean time", "width", "skewness") if escape else ("mean γ", "width in γ", "skewness")
    shown = [i for i in range(most) if np.isfinite(values[:, i]).any()]
    censored = np.array([100 * result.samples.censored.mean() for result in results])
    count = len(shown) + bool(not shown or (len(shown) < most and censored.any()))
    grid = column.subgridspec(count, 1)
    panels = [figure.add_subplot(grid[row]) for row in range(count)]
    for axes, i in zip(panels, shown, strict=False):
        draw_curves(axes, sweep, values[:, i], errors[:, i], [rows[:, i] for rows in theories.values()])
        axes.set_ylabel(names[i])
        known = values[np.isfinite(values[:, i]), i]
        if i < 2:
            if escape and 0 < 20 * known.min() < known.max():
                _set_log_scale(axes, known.max() / known.min())
            add_lab_axis(axes, runs, float(np.median(np.abs(known))), "right", ("mean", "width")[i])
    if len(panels) > len(shown):
        draw_curves(panels[-1], sweep, censored, None, [])
        panels[-1].set_ylabel("censored (%)")
    for axes in panels[:-1]:
        axes.sharex(panels[-1])
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    label_curves(panels[0], sweep)


def draw_curves(
    axes: Axes, sweep: SweepAxis, values: np.ndarray, errors: np.ndarray | None, theories: list[np.ndarray]
) -> None:
    """Draw one value for each run of the sweep, with error bars, and each theory as a dashed line."""
    for number, ((label, members), colour) in enumerate(
        zip(sweep.curves.items(), colours(len(sweep.curves)), strict=True)
    ):
        x = sweep.positions[members]
        axes.errorbar(
            x,
            values[members],
            None if errors is None else errors[members],
            color=colour,
            lw=0.8,
            marker=MARKERS[number % len(MARKERS)],
            ls="none" if theories or sweep.ticks else "-",
            label=literal(label, 40) or None,
        )
        for dashes, theory in zip(DASHES, theories, strict=False):
            axes.plot(x, theory[members], ls=dashes, color="0.2", lw=0.9)
        axes.update_datalim(np.column_stack([x, x]), updatey=False)  # also where a run has no value
    sweep.apply(axes)


def label_curves(axes: Axes, sweep: SweepAxis) -> None:
    """Add a legend if there are several curves. Of many, it names an evenly spaced few."""
    handles, labels = axes.get_legend_handles_labels()
    if len(sweep.curves) > 1 and handles:
        shown = np.unique(np.linspace(0, len(handles) - 1, _MAX_LABELS).round().astype(int))
        axes.legend([handles[i] for i in shown], [labels[i] for i in shown], fontsize=7)


def _set_log_scale(axes: Axes, span: float) -> None:
    """Make the y axis logarithmic. If its ratio `span` is small, label 3 × 10ⁿ as well as 10ⁿ."""
    from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

    axes.set_yscale("log")
    axes.yaxis.set_minor_formatter(NullFormatter())
    if span < 300:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=10))
        axes.yaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
