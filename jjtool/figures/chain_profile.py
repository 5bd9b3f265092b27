"""A chain's first coordinate along its sites, as one realization escapes."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jjtool.figures.axes import ValueAxis
from jjtool.figures.style import literal
from jjtool.runs.run import Run
from jjtool.support import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: At least this many states are drawn.
_MIN_DRAWN_STATES = 96


class Profile(NamedTuple):
    """The last states of one realization."""

    realization: int
    rows: np.ndarray  # a time, and then the coordinate at each site


def draw_profile(axes: Axes, run: Run, profile: Profile) -> None:
    """Draw the profile as a colour map, from a little before the chain leaves its typical shape."""
    rows = profile.rows
    time = ValueAxis.of([run], rows[-1, 0], units.TIME)
    axes.set(
        xlabel=time.label("time", "time (normalized)"),
        ylabel="site",
        title=f"the end of realization {profile.realization}",
    )
    if len(rows) < 2:
        axes.text(0.5, 0.5, "it ended too soon for a picture", ha="center", transform=axes.transAxes)
        return
    deviation = np.abs(rows[:, 1:] - np.median(rows[:, 1:], axis=0)).max(axis=1)
    last_typical = np.flatnonzero(deviation <= np.median(deviation))[-1]
    rows = rows[-max(2 * (len(rows) - last_typical), _MIN_DRAWN_STATES) :]
    mesh = axes.pcolormesh(rows[:, 0] * time.factors, np.arange(rows.shape[1] - 1), rows[:, 1:].T, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=literal(run.description.coordinate_label))
