"""Histograms of samples, drawn together with computed densities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jjtool.figures.cdf import Curve
from jjtool.figures.style import thin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The range of a histogram's number of bins.
_MIN_BINS = 8
_MAX_BINS = 80


def draw_densities(axes: Axes, x: np.ndarray, curves: Sequence[Curve], logarithmic: bool, unit: str = "") -> None:
    """Draw a histogram for each curve that has samples, and a line for each of the others.

    Both are computed from the CDFs, which accounts for censored realizations. `unit` is the symbol of that of `x`.
    """
    for curve in curves:
        known, style = curve.known(x), curve.style or {}
        if len(known) < 2:
            continue
        edges = _bin_edges(curve, known) if curve.count else known[::4]
        widths = np.diff(np.log(edges) if logarithmic else edges)
        mass = np.abs(np.diff(curve.cdf(curve.sign * edges)))
        if curve.count:
            axes.stairs(mass / widths, edges, label=curve.label or None, **style)
            error = np.sqrt(mass / curve.count)
            low, high = (np.maximum(mass + side * error, 0) / widths for side in (-1, 1))
            if curve.band:
                axes.stairs(high, edges, baseline=low, fill=True, color=style["color"], alpha=0.2, lw=0)
        else:
            middles, density = (edges[1:] + edges[:-1]) / 2, mass / widths
            axes.plot(middles, density, label=curve.label or None, lw=thin(0.8 if "ls" in style else 1), **style)
            if curve.errors:
                error = np.linalg.norm(np.diff(curve.errors(curve.sign * edges)), axis=0) / widths
                axes.fill_between(middles, density - error, density + error, color=style["color"], alpha=0.2, lw=0)
    per = " in ln(time)" if logarithmic else f" (1/{unit})" if unit else ""
    axes.set(xlim=(x[0], x[-1]), ylabel=f"probability density{per}")
    axes.set_ylim(bottom=0)


def _bin_edges(curve: Curve, x: np.ndarray) -> np.ndarray:
    """Return a subset of `x` that spans the curve's samples, with about as many bins as Rice's rule gives."""
    rising = np.flatnonzero(np.diff(curve.cdf(curve.sign * x)))
    first, last = (rising[0], rising[-1] + 1) if len(rising) else (0, len(x) - 1)
    bins = np.clip(2 * curve.count ** (1 / 3), _MIN_BINS, _MAX_BINS)
    stride = max(1, round((last - first) / bins))
    return np.asarray(x[first : last + stride : stride] if first + stride < len(x) else x[-2:])
