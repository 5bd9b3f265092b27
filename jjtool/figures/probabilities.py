"""Probabilities with their limits, against a swept value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.probabilities import Probability
from jjtool.figures.axes import SweepAxis
from jjtool.figures.style import MARKERS, colours, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOG_AXIS_BELOW = 1e-3  # below this a linear axis shows nothing


def draw_probabilities(
    axes: Axes, sweep: SweepAxis, chances: Sequence[Probability], name: str = "", first: int = 0, **style: Any
) -> None:
    """On a logarithmic axis, one with no event is an arrow down from its upper limit. Colours count from `first`."""
    table = np.array(chances, float)
    palette = colours(first + len(sweep.curves))[first:]
    for number, ((label, members), colour) in enumerate(zip(sweep.curves.items(), palette, strict=True), first):
        x, (value, _, low, high) = sweep.positions[members], table[members].T
        unseen = (value == 0) & (axes.get_yscale() == "log")
        value = np.where(unseen, np.nan, value)
        looks: dict[str, Any] = {"ls": "none" if sweep.ticks else "-", "marker": MARKERS[number % len(MARKERS)]}
        text = literal(", ".join(filter(None, [name, label])), 50) or None
        axes.errorbar(x, value, np.abs([value - low, high - value]), color=colour, label=text, lw=0.8, **looks | style)
        axes.plot(x[unseen], high[unseen], ls="none", marker="$↓$", ms=8, color=colour)
    sweep.apply(axes)
