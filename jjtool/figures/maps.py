"""Colour maps of a result over two swept keys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.figures.axes import SweepAxis
from jjtool.figures.style import literal
from jjtool.runs.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Each key needs this many values. With two, a pair of curves is clearer.
_MIN_VALUES = 3


@dataclass(frozen=True)
class Map:
    """The horizontal and vertical axes of a colour map."""

    across: SweepAxis
    up: SweepAxis

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Map | None:
        """Return the map if the runs fill a grid of two keys, and else None. Keys with one value are ignored."""
        keys = [key for key in runs[0].swept if len({run.swept.get(key) for run in runs}) > 1]
        if len(keys) != 2 or len({run.series for run in runs}) > 1:
            return None
        up, across = (SweepAxis.along(runs, key) for key in keys)
        sizes = [len(np.unique(axis.positions)) for axis in (up, across)]
        return cls(across, up) if min(sizes) >= _MIN_VALUES and np.prod(sizes) == len(runs) else None

    def draw(self, axes: Axes, values: np.ndarray, name: str) -> None:
        """Draw a cell for each run's value, or a grey one if it has none. `name` labels the colour bar."""
        import matplotlib

        (x, columns), (y, rows) = (np.unique(axis.positions, return_inverse=True) for axis in (self.across, self.up))
        grid = np.full((len(y), len(x)), np.nan)
        grid[rows, columns] = values
        known = values[np.isfinite(values)]
        style: dict[str, Any] = {"cmap": matplotlib.colormaps["viridis"].with_extremes(bad="0.85")}
        if len(known) and 0 < 30 * known.min() < known.max():
            style["norm"] = "log"
        mesh = axes.pcolormesh(_cell_edges(x, self.across), _cell_edges(y, self.up), grid, rasterized=True, **style)
        axes.figure.colorbar(mesh, ax=axes, label=name)
        self.across.apply(axes)
        axes.set(ylabel=self.up.name, yscale="log" if self.up.is_logarithmic else "linear")
        if self.up.ticks:
            axes.set_yticks(range(len(y)), [literal(tick, 20) for tick in self.up.ticks])


def _cell_edges(centres: np.ndarray, axis: SweepAxis) -> np.ndarray:
    scaled = np.log(centres) if axis.is_logarithmic else centres
    padded = np.r_[2 * scaled[0] - scaled[1], scaled, 2 * scaled[-1] - scaled[-2]]
    edges = (padded[1:] + padded[:-1]) / 2
    return np.asarray(np.exp(edges) if axis.is_logarithmic else edges)
