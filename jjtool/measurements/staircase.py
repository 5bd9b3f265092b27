"""Recognising currents that sit on evenly spaced levels."""

from typing import NamedTuple

import numpy as np

_JITTER = 0.15  # of the spacing: most values lie this close to a level
_COARSEST = 0.3  # spacing, as a share of the current


class Levels(NamedTuple):
    origin: float
    spacing: float

    def nearest(self, current: np.ndarray) -> np.ndarray:
        return np.asarray(self.origin + self.spacing * np.round((current - self.origin) / self.spacing))


def align_levels(spacing: float, current: np.ndarray) -> Levels:
    turn = np.angle(np.mean(np.exp(2j * np.pi * current / spacing)))
    return Levels(float(spacing * turn / (2 * np.pi)), spacing)


def find_levels(current: np.ndarray) -> Levels | None:
    """`current` is sorted."""
    ordered = current[:: len(current) // 20_000 + 1]
    for trimmed in (len(ordered) // 10, len(ordered) // 50, 0):  # outliers would set the scale of the gaps
        bulk = ordered[trimmed : len(ordered) - trimmed]
        gaps = np.diff(bulk)
        for parts in (1.5, 2.5, 4.5):  # the widest gap may skip a level or three
            clusters = np.split(bulk, np.flatnonzero(gaps > gaps.max(initial=0) / parts) + 1)
            if 2 <= len(clusters) <= len(bulk) / 3 and (levels := _lattice(clusters, ordered)):
                return levels
    return None


def _lattice(clusters: list[np.ndarray], ordered: np.ndarray) -> Levels | None:
    centres = np.array([cluster[len(cluster) // 2] for cluster in clusters])
    steps = np.round(np.diff(centres) / np.diff(centres).min())
    spacing, origin = np.polyfit(np.cumsum([0, *steps]), centres, 1)
    index = np.round((ordered - origin) / spacing)
    near = np.abs(ordered - origin - spacing * index) < _JITTER * spacing
    filled = np.count_nonzero(np.unique(index[near], return_counts=True)[1] >= 3)
    # Two clumps might be a smooth distribution and its outliers, unless both are very tight.
    tight = filled > 2 or np.abs(ordered - origin - spacing * index)[near].std() < 0.015 * spacing
    if near.mean() < 0.9 or filled < 2 or not tight or spacing > _COARSEST * np.median(ordered):
        return None
    spacing, origin = np.polyfit(index[near], ordered[near], 1)
    return Levels(float(origin), float(spacing))
