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


def draw_moments(
    panels: Sequence[Axes], sweep: SweepAxis, results: Sequence[Statistics], theories: dict[str, np.ndarray]
) -> None:
    """`theories` has a row of mean, width and skewness for each run."""
    runs = [result.run for result in results]
    measured = np.array(
        [
            [m.mean, m.std, m.skewness, m.stderr, m.std_stderr, m.skewness_stderr]
            for m in (result.moments for result in results)
        ]
    )
    escape = runs[0].ramp is None
    names = ("mean time", "width") if escape else ("mean γ", "width in γ")
    for column, (axes, name) in enumerate(zip(panels, (*names, "skewness"), strict=True)):
        for number, ((label, members), colour) in enumerate(
            zip(sweep.curves.items(), colours(len(sweep.curves)), strict=True)
        ):
            x = sweep.positions[members]
            axes.errorbar(
                x,
                measured[members, column],
                measured[members, column + 3],
                color=colour,
                lw=0.8,
                marker=MARKERS[number % len(MARKERS)],
                ls="none" if theories or sweep.ticks else "-",
                label=literal(label, 40) or None,
            )
            for dashes, rows in zip(DASHES, theories.values(), strict=False):
                axes.plot(x, rows[members, column], ls=dashes, color="0.2", lw=0.9)
        sweep.apply(axes)
        axes.set_ylabel(name)
        known = measured[np.isfinite(measured[:, column]), column]
        if column < 2 and len(known):
            if escape and 0 < 20 * known.min() < known.max():
                _logarithmic(axes, known.max() / known.min())
            add_lab_axis(axes, runs, float(np.median(known)), "right", ("mean", "width")[column])
    for axes in panels[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    if 1 < len(sweep.curves) <= 6:
        panels[0].legend(fontsize=7)


def _logarithmic(axes: Axes, span: float) -> None:
    """A short range may hold a single power of ten, so its threes are labelled too."""
    from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

    axes.set_yscale("log")
    axes.yaxis.set_minor_formatter(NullFormatter())
    if span < 300:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=10))
        axes.yaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
