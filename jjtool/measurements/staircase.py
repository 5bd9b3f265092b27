"""Detection of a staircase ramp, from switching currents that sit on evenly spaced levels."""

from typing import NamedTuple

import numpy as np

#: A current is on a level if it lies within this fraction of the spacing from it.
_MAX_JITTER = 0.15
#: At least this fraction of the currents must be on a level.
_MIN_ON_LEVELS = 0.9
#: The spacing is at most this fraction of the median current.
_MAX_RELATIVE_SPACING = 0.3
#: With only two levels, the currents' standard deviation about them must be below this fraction of the spacing.
_MAX_TWO_LEVEL_SCATTER = 0.015


class Levels(NamedTuple):
    """The currents origin + n × spacing, for all integers n."""

    origin: float
    spacing: float

    def nearest(self, current: np.ndarray) -> np.ndarray:
        return np.asarray(self.origin + self.spacing * np.round((current - self.origin) / self.spacing))


def align_levels(spacing: float, current: np.ndarray) -> Levels:
    """Return the levels with this spacing that best match the currents, by their circular mean."""
    phase = np.angle(np.mean(np.exp(2j * np.pi * current / spacing)))
    return Levels(float(spacing * phase / (2 * np.pi)), spacing)


def find_levels(current: np.ndarray) -> Levels | None:
    """Return the levels on which the sorted currents sit, or None if they don't sit on any."""
    ordered = current[:: len(current) // 20_000 + 1]
    for trimmed in (len(ordered) // 10, len(ordered) // 50, 0):  # outliers would set the scale of the gaps
        bulk = ordered[trimmed : len(ordered) - trimmed]
        gaps = np.diff(bulk)
        for parts in (1.5, 2.5, 4.5):  # the widest gap may span one, two or four spacings
            clusters = np.split(bulk, np.flatnonzero(gaps > gaps.max(initial=0) / parts) + 1)
            if 2 <= len(clusters) <= len(bulk) / 3 and (levels := _fit_levels(clusters, ordered)):
                return levels
    return None


def _fit_levels(clusters: list[np.ndarray], ordered: np.ndarray) -> Levels | None:
    """Return the least-squares levels through the clusters' medians, if the sorted currents sit on them."""
    centres = np.array([cluster[len(cluster) // 2] for cluster in clusters])
    steps = np.round(np.diff(centres) / np.diff(centres).min())
    spacing, origin = np.polyfit(np.cumsum([0, *steps]), centres, 1)
    index = np.round((ordered - origin) / spacing)
    near = np.abs(ordered - origin - spacing * index) < _MAX_JITTER * spacing
    filled = np.count_nonzero(np.unique(index[near], return_counts=True)[1] >= 3)
    if filled < 2:
        return None
    # Two clumps might be a smooth distribution and its outliers, unless both are very tight.
    tight = filled > 2 or np.abs(ordered - origin - spacing * index)[near].std() < _MAX_TWO_LEVEL_SCATTER * spacing
    if near.mean() < _MIN_ON_LEVELS or not tight or spacing > _MAX_RELATIVE_SPACING * np.median(ordered):
        return None
    spacing, origin = np.polyfit(index[near], ordered[near], 1)
    return Levels(float(origin), float(spacing))
