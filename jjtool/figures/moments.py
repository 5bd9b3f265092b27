"""Mean, width and skewness against a swept value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jjtool.analysis.survival import Moments
from jjtool.figures.axes import SweepAxis, ValueAxis, legend_labels
from jjtool.figures.style import DASHES, MARKERS, colours, ink, literal, thin
from jjtool.results.statistics import Statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import SubplotSpec

#: A legend names at most this many curves.
_MAX_LABELS = 6
#: The labels of the mean, the width and the skewness, where they are normalized.
_TIME_NAMES = ("mean time", "width", "skewness")
_BIAS_NAMES = ("mean γ", "width in γ", "skewness")


class MeasuredMoments(NamedTuple):
    """The moments of one measurement in amperes, and its place on the axis of the sweep. That is NaN if unknown."""

    moments: Moments
    position: float
    colour: Any


def draw_moments(
    figure: Figure,
    place: SubplotSpec,
    sweep: SweepAxis,
    results: Sequence[Statistics],
    theories: dict[str, np.ndarray],
    measured: Sequence[MeasuredMoments] = (),
    most: int = 3,
) -> bool:
    """Draw the first `most` of mean, width and skewness in a column of panels, and return whether any has bars.

    Each of the `theories` has a row of these three moments for each run. A moment that no run determines gets no panel,
    and the fraction of censored realizations may take its place.
    """
    runs = [result.run for result in results]
    values, errors = np.array([_values_and_errors(result.moments) for result in results]).swapaxes(0, 1)
    values[[result.shape_is_assumed for result in results], 1:] = np.nan
    shown = [i for i in range(most) if np.isfinite(values[:, i]).any()]
    censored = np.array([100 * result.samples.censored.mean() for result in results])
    count = len(shown) + bool(not shown or (len(shown) < most and censored.any()))
    grid = place.subgridspec(count, 1)
    column = [figure.add_subplot(grid[row]) for row in range(count)]
    for axes, i in zip(column, shown, strict=False):
        scale = ValueAxis.of(runs, values[:, i]) if i < 2 else ValueAxis(np.ones(len(runs)), "")
        lines = [rows[:, i] * scale.factors for rows in theories.values()]
        draw_curves(axes, sweep, values[:, i] * scale.factors, errors[:, i] * scale.factors, lines)
        if runs[0].lab:
            _draw_measured(axes, measured, i, scale.factors[0] / runs[0].lab.critical_current if i < 2 else 1.0)
        normalized = (_TIME_NAMES if runs[0].ramp is None else _BIAS_NAMES)[i]
        axes.set_ylabel(scale.label(("mean", "width", "")[i], normalized))
        known = (values[:, i] * scale.factors)[np.isfinite(values[:, i])]
        if i < 2 and runs[0].ramp is None and 0 < 20 * known.min() < known.max():
            _set_log_scale(axes, known.max() / known.min())
    if len(column) > len(shown):
        draw_curves(column[-1], sweep, censored, None, [])
        column[-1].set_ylabel("censored (%)")
    for axes in column[:-1]:
        axes.sharex(column[-1])
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    label_curves(column[0], sweep)
    return bool(np.isfinite(errors[:, shown]).any())


def _values_and_errors(moments: Moments) -> list[list[float]]:
    return [
        [moments.mean, moments.std, moments.skewness],
        [moments.stderr, moments.std_stderr, moments.skewness_stderr],
    ]


def _draw_measured(axes: Axes, measured: Sequence[MeasuredMoments], moment: int, factor: float) -> None:
    """Draw one moment of each measurement: as an open square, or as a level if its place on the axis is unknown."""
    for one in measured:
        value, error = factor * np.array(_values_and_errors(one.moments))[:, moment]
        if np.isfinite(one.position):
            axes.errorbar([one.position], [value], [error], fmt="s", mfc="none", color=one.colour, lw=thin(), zorder=3)
        elif np.isfinite(value):
            axes.axhline(value, color=one.colour, lw=thin())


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
            None if errors is None or np.isnan(errors[members]).all() else errors[members],
            color=colour,
            lw=thin(),
            marker=MARKERS[number % len(MARKERS)],
            ls="none" if theories or sweep.ticks else "-",
            label=literal(label, 40) or None,
        )
        for dashes, theory in zip(DASHES, theories, strict=False):
            axes.plot(x, theory[members], ls=dashes, color=ink(), lw=thin())
        axes.update_datalim(np.column_stack([x, x]), updatey=False)  # also where a run has no value
    sweep.apply(axes)


def label_curves(axes: Axes, sweep: SweepAxis) -> None:
    """Add a legend if there are several curves. Of many, it names an evenly spaced few."""
    handles, labels = axes.get_legend_handles_labels()
    if len(sweep.curves) > 1 and handles:
        shown = np.unique(np.linspace(0, len(handles) - 1, _MAX_LABELS).round().astype(int))
        title, entries = legend_labels(list(sweep.curves)) if len(labels) == len(sweep.curves) else (None, labels)
        axes.legend([handles[i] for i in shown], [entries[i] for i in shown], title=title)


def _set_log_scale(axes: Axes, span: float) -> None:
    """Make the y axis logarithmic. If its ratio `span` is small, label 3 × 10ⁿ as well as 10ⁿ."""
    from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

    axes.set_yscale("log")
    axes.yaxis.set_minor_formatter(NullFormatter())
    if span < 300:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=10))
        axes.yaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
