"""Labels, units and scales of axes that show a run's values or a swept setting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.figures.style import literal
from jjtool.runs.run import Run, short_key
from jjtool.support import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The axis labels of settings that have a conventional symbol.
_SYMBOLS = {
    "junction.theta": "temperature θ",
    "model.theta": "temperature θ",
    "junction.D": "noise D",
    "junction.beta": "damping β",
    "model.beta": "damping β",
    "ramp.rate": "sweep rate",
    "realizations": "realizations $N_r$",
    "step": "step h",
}


def value_name(run: Run) -> str:
    """Return the axis label for a run's samples: an escape time or a switching bias."""
    if run.ramp is None:
        return "escape time (normalized)"
    return run.description.bias_label


def lab_scale(runs: Sequence[Run], typical: float) -> tuple[float, str] | None:
    """Return the factor and the unit's symbol that convert values to lab units, or None unless all runs share them.

    `typical` is a typical normalized value, which chooses the SI prefix of a time.
    """
    kind = runs[0].problem.measures
    sizes = {run.lab and run.lab.size(kind) for run in runs}
    size = sizes.pop()
    if sizes or not size:
        return None
    unit, symbol = units.display_unit(size * (1 if kind == units.CURRENT else typical), kind)
    return size / unit, symbol


def add_lab_axis(axes: Axes, runs: Sequence[Run], typical: float, side: str = "top", name: str = "") -> None:
    """Add a second axis in lab units at the top or the right, if the runs have such units."""
    if scale := lab_scale(runs, typical):
        factor, symbol = scale
        add: Any = axes.secondary_xaxis if side == "top" else axes.secondary_yaxis
        second = add(side, functions=(partial(np.multiply, factor), partial(np.multiply, 1 / factor)))  # picklable
        name = name or (
            "escape time" if runs[0].ramp is None else runs[0].description.bias_label.replace("bias γ", "current")
        )
        (second.set_xlabel if side == "top" else second.set_ylabel)(f"{name} ({symbol})")


@dataclass(frozen=True)
class SweepAxis:
    """The layout of runs along an axis: one swept key gives the position, and the series and other keys the curve."""

    key: str
    name: str
    positions: np.ndarray  # one for each run; NaN if the run is not in the sweep
    ticks: list[str]  # the tick labels if the values are not numbers; otherwise empty
    curves: dict[str, list[int]]  # for each curve's label, the indices of its runs in order of position

    @classmethod
    def of(cls, runs: Sequence[Run]) -> SweepAxis | None:
        """Return the axis of the last swept key, or None if nothing is swept."""
        key = next((list(run.swept)[-1] for run in runs if run.swept), None)
        return None if key is None else cls.along(runs, key)

    @classmethod
    def along(cls, runs: Sequence[Run], key: str, *unnamed: str) -> SweepAxis:
        """Return the axis of `key`. The keys in `unnamed` are left out of the curves' labels."""
        members = [i for i, run in enumerate(runs) if key in run.swept]
        name = _SYMBOLS.get(key) or literal(short_key(key).replace("_", " "))
        positions, ticks = np.full(len(runs), np.nan), []
        try:
            values, kinds = zip(*[units.parse_quantity(runs[i].swept[key]) for i in members], strict=True)
            (kind,) = {kind for kind, value in zip(kinds, values, strict=True) if value} or {kinds[0]}
            size, symbol = units.display_unit(float(np.median(np.abs(values)) or np.abs(values).max()), kind)
            positions[members], name = np.divide(values, size), f"{name} ({symbol})" if symbol else name
        except ValueError:
            ticks = list(dict.fromkeys(runs[i].swept[key] for i in members))
            positions[members] = [ticks.index(runs[i].swept[key]) for i in members]
        curves: dict[str, list[int]] = {}
        for i in sorted(members, key=lambda i: positions[i]):
            curves.setdefault(runs[i].label_without(key, *unnamed), []).append(i)
        return cls(key, name, positions, ticks, curves)

    def apply(self, axes: Axes) -> None:
        """Set the label, scale and ticks of the x axis."""
        axes.set_xlabel(self.name)
        if self.ticks:
            axes.set_xticks(range(len(self.ticks)), [literal(tick, 20) for tick in self.ticks])
        elif self.is_logarithmic:
            axes.set_xscale("log")
            axes.tick_params("x", which="minor", labelbottom=False)  # they collide in a narrow panel
            if np.nanmax(self.positions) < 100 * np.nanmin(self.positions):
                ticks = np.outer(10.0 ** np.arange(-30, 30), (1, 3)).ravel()
                ticks = ticks[(ticks >= np.nanmin(self.positions)) & (ticks <= np.nanmax(self.positions))]
                axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])

    @property
    def is_logarithmic(self) -> bool:
        """Whether the positions are positive, span more than a factor 30, and are not evenly spaced."""
        values = np.unique(self.positions[np.isfinite(self.positions)])
        even = len(values) > 3 and np.ptp(np.diff(values)) < 1e-3 * np.ptp(values)
        return not self.ticks and not even and 0 < 30 * values[0] < values[-1]


def axis_for(runs: Sequence[Run], *unnamed: str) -> SweepAxis:
    """Return the axis of the last swept key that is not in `unnamed`; failing that, one with a tick for each run."""
    keys = [key for run in runs for key in run.swept if key not in unnamed]
    if keys and all(keys[-1] in run.swept for run in runs):
        return SweepAxis.along(runs, keys[-1], *unnamed)
    ticks = [run.label_without(*unnamed) for run in runs]
    return SweepAxis("", "", np.arange(len(runs), dtype=float), ticks, {"": list(range(len(runs)))})
