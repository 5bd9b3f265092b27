"""A *ray* is the potential along one coordinate, from a point outwards, on cells that resolve all its features."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jjtool.expressions.intervals import bounds
from jjtool.expressions.searching import between, split
from jjtool.expressions.tree import Node, evaluate

_TOLERANCE = 0.02  # the uncertainty allowed in a cell's work, as a share of kT plus that work
_SUBDIVISIONS = 4  # the parts into which a cell is split
_MAX_ROUNDS = 30  # of splitting cells
_MAX_CELLS = 30_000  # on one ray
_OCTAVES = 20  # the first cells halve in width so many times towards the origin


@dataclass(frozen=True)
class Ray:
    """The cells of a ray, and the potential's rise across each."""

    edges: np.ndarray  # distances from the origin
    rise: np.ndarray  # of the potential across each cell, in kT
    walled: bool  # the ray ends early, at a height that no trajectory climbs

    @property
    def height(self) -> np.ndarray:
        """The potential at each edge, relative to the origin."""
        return np.concatenate([[0], np.cumsum(self.rise)])

    @property
    def climb(self) -> np.ndarray:
        """Each edge's height above the lowest point before it."""
        return _climb(self.rise)

    def up_to(self, cells: int, walled: bool) -> "Ray":
        return Ray(self.edges[: cells + 1], self.rise[:cells], walled) if cells < len(self.rise) else self


def _climb(rise: np.ndarray) -> np.ndarray:
    height = np.concatenate([[0], np.cumsum(rise)])
    return np.asarray(height - np.minimum.accumulate(height))


def trace(
    force: Node, values: Mapping[str, Any], name: str, side: int, length: float, theta: float, highest: float
) -> Ray:
    """Return the ray that ends at `length`, after a climb of `highest` kT, or where the force is undefined.

    Cells are split until interval arithmetic bounds the work in each.
    """
    origin = values[name]

    def measured(near: np.ndarray, far: np.ndarray) -> np.ndarray:
        """Return a row for each cell: its near and far edges, its rise, and whether it is unresolved."""
        low, high = bounds(force, {**values, name: between(origin + side * near, origin + side * far)})
        middle = evaluate(force, {**values, name: origin + side * (near + far) / 2})
        least, width = np.clip(0, low, high), far - near
        unresolved = ~((high - low) * width <= _TOLERANCE * (theta + np.abs(least) * width)) & ~np.isnan(low)
        unresolved &= width > _min_width(origin, far)
        # An unresolved cell counts for only the work that is certain.
        sure = ~unresolved & np.isfinite(low) & np.isfinite(high)
        rise = -side * np.where(sure, middle, least) * width / theta
        return np.column_stack([near, far, np.nan_to_num(rise, nan=1e30, posinf=1e30, neginf=-1e30), unresolved])

    with np.errstate(all="ignore"):
        edges = np.union1d(length * np.geomspace(2.0**-_OCTAVES, 1, _OCTAVES + 1), np.linspace(0, length, 38))
        cells, walled = measured(edges[:-1], edges[1:]), False
        for _ in range(_MAX_ROUNDS):
            # A cell that climbs too high is kept, and split until it ends near that height.
            too_high = np.flatnonzero(_climb(np.maximum(cells[:, 2], -1e9))[1:] > highest)
            if len(too_high):
                cells, walled = cells[: too_high[0] + 1], True
            width = cells[:, 1] - cells[:, 0]
            # Sizes change gradually, so that the cells beside a feature show what a step into it meets.
            beside = np.minimum(np.append(width[1:], np.inf), np.append(np.inf, width[:-1]))
            coarse = (cells[:, 3] > 0) | (width > (_SUBDIVISIONS + 1) * beside)
            coarse[-1] |= len(too_high) > 0 and cells[-1, 2] > 2 and width[-1] > _min_width(origin, cells[-1, 1])
            chosen = np.flatnonzero(coarse)[: (_MAX_CELLS - len(cells)) // (2 * _SUBDIVISIONS)]
            if not len(chosen):
                break
            finer = measured(*split(cells[chosen, 0], cells[chosen, 1], _SUBDIVISIONS))
            cells = np.concatenate([np.delete(cells, chosen, 0), finer])
            cells = cells[np.argsort(cells[:, 0], kind="stable")]
    return Ray(np.append(cells[:, 0], cells[-1, 1]), np.clip(cells[:, 2], -1e9, 1e9), walled)


def _min_width(origin: float, distance: Any) -> Any:
    return 64 * np.spacing(abs(origin) + distance)
