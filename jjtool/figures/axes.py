"""What goes on an axis: a run's value, or a swept setting, with its unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.figures.style import literal
from jjtool.support import units
from jjtool.systems.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    if run.ramp is None:
        return "escape time (normalized)"
    return run.known.bias_label


def lab_scale(runs: Sequence[Run], typical: float) -> tuple[float, str] | None:
    """The factor and the symbol that turn values into lab units, if all runs agree on one."""
    escape = runs[0].ramp is None
    sizes = {run.lab and (run.lab.time if escape else run.lab.critical_current) for run in runs}
    size = sizes.pop()
    if sizes or not size:
        return None
    unit, symbol = units.display_unit(size * (typical if escape else 1), units.TIME if escape else units.CURRENT)
    return size / unit, symbol


def add_lab_axis(axes: Axes, runs: Sequence[Run], typical: float, side: str = "top", name: str = "") -> None:
    if scale := lab_scale(runs, typical):
        factor, symbol = scale
        add: Any = axes.secondary_xaxis if side == "top" else axes.secondary_yaxis
        second = add(side, functions=(partial(np.multiply, factor), partial(np.multiply, 1 / factor)))  # picklable
        name = name or ("escape time" if runs[0].ramp is None else "switching current")
        (second.set_xlabel if side == "top" else second.set_ylabel)(f"{name} ({symbol})")


@dataclass(frozen=True)
class SweepAxis:
    """The last swept key runs along the axis; series and other keys make the curves."""

    key: str
    name: str
    positions: np.ndarray  # of each run; NaN for one that is not in the sweep
    ticks: list[str]  # where the values are words
    curves: dict[str, list[int]]

    @classmethod
    def of(cls, runs: Sequence[Run]) -> SweepAxis | None:
        key = next((list(run.swept)[-1] for run in runs if run.swept), None)
        if key is None:
            return None
        members = [i for i, run in enumerate(runs) if key in run.swept]
        name = _SYMBOLS.get(key) or literal(key.rpartition(".")[2].replace("_", " "))
        positions, ticks = np.full(len(runs), np.nan), []
        try:
            values, kinds = zip(*[units.parse_quantity(runs[i].swept[key]) for i in members], strict=True)
            (kind,) = set(kinds)
            size, symbol = units.display_unit(float(np.median(np.abs(values))), kind)
            positions[members], name = np.divide(values, size), f"{name} ({symbol})" if symbol else name
        except ValueError:
            ticks = list(dict.fromkeys(runs[i].swept[key] for i in members))
            positions[members] = [ticks.index(runs[i].swept[key]) for i in members]
        curves: dict[str, list[int]] = {}
        for i in sorted(members, key=lambda i: positions[i]):
            curves.setdefault(runs[i].label_without(key), []).append(i)
        return cls(key, name, positions, ticks, curves)

    def apply(self, axes: Axes) -> None:
        axes.set_xlabel(self.name)
        if self.ticks:
            axes.set_xticks(range(len(self.ticks)), [literal(tick, 20) for tick in self.ticks])
        elif np.nanmin(self.positions) > 0 and np.nanmax(self.positions) > 30 * np.nanmin(self.positions):
            axes.set_xscale("log")
