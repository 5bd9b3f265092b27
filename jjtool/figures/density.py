"""Histograms, as a lab draws them, under the densities of theories."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jjtool.figures.cdf import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST, _MOST = 8, 80


def draw_densities(axes: Axes, x: np.ndarray, curves: Sequence[Curve], logarithmic: bool) -> None:
    """From the CDFs, so that censored realizations count rightly. A curve with a count gets bins to suit it."""
    for curve in curves:
        known, style = curve.known(x), curve.style or {}
        if len(known) < 2:
            continue
        edges = _edges(curve, known) if curve.count else known[::4]
        widths = np.diff(np.log(edges) if logarithmic else edges)
        mass = np.abs(np.diff(curve.cdf(curve.sign * edges)))
        if curve.count:
            axes.stairs(mass / widths, edges, label=curve.label or None, lw=1.2, **style)
            error = np.sqrt(mass / curve.count)
            low, high = (np.maximum(mass + side * error, 0) / widths for side in (-1, 1))
            axes.stairs(high, edges, baseline=low, fill=True, color=style["color"], alpha=0.2, lw=0)
        else:
            axes.plot((edges[1:] + edges[:-1]) / 2, mass / widths, label=curve.label or None, lw=1, **style)
    axes.set(xlim=(x[0], x[-1]), ylabel="probability density" + " in ln(time)" * logarithmic)
    axes.set_ylim(bottom=0)


def _edges(curve: Curve, x: np.ndarray) -> np.ndarray:
    """Those of `x` that span its samples, about as many as Rice's rule gives."""
    moving = np.flatnonzero(np.diff(curve.cdf(curve.sign * x)))
    first, last = (moving[0], moving[-1] + 1) if len(moving) else (0, len(x) - 1)
    bins = np.clip(2 * curve.count ** (1 / 3), _FEWEST, _MOST)
    stride = max(1, round((last - first) / bins))
    return np.asarray(x[first : last + stride : stride] if first + stride < len(x) else x[-2:])
