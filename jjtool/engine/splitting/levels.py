"""The levels of a splitting run, and at each a map of which states are worth following."""

import math
from dataclasses import dataclass

import numpy as np

from jjtool.kernels.spec import CELLS

_CANDIDATES = 2048


def _kmeans_plus_plus(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """CELLS of them, each drawn by its squared distance from those before, as k-means++ does."""
    chosen, distance = [0], np.full(len(points), np.inf)
    while len(chosen) < CELLS:
        distance = np.minimum(distance, np.sum((points - points[chosen[-1]]) ** 2, axis=1) + 1e-300)
        chosen.append(int(rng.choice(len(points), p=distance / distance.sum())))
    return points[chosen]


@dataclass
class Level:
    """A level. Its states are sorted into the cells nearest to a few of them."""

    value: float
    scale: np.ndarray
    centres: np.ndarray
    importance: np.ndarray  # legs are given to a cell in proportion to its weight times this
    effort: float = 1.0  # this stage's legs, relative to the average
    importance_flux: float = math.nan  # weight × promise that arrives in a step; pilots stored by 0.1.0 lack it

    @classmethod
    def from_states(
        cls, value: float, states: np.ndarray, rng: np.random.Generator, well_separated: bool = False
    ) -> "Level":
        """If `well_separated`, the centres keep apart: a few states at an unusual time may be the ones that count."""
        sizes = states.std(axis=0, dtype=float)
        scale = 1 / np.where(sizes > 1e-5 * np.abs(states).max(axis=0) * well_separated, sizes, np.inf)
        scale[-1] /= 2  # the overshoot of the level counts less than the place on it
        count = _CANDIDATES if well_separated else CELLS
        centres = states[rng.choice(len(states), count, replace=len(states) < count)] * scale
        return cls(value, scale, _kmeans_plus_plus(centres, rng) if well_separated else centres, np.ones(CELLS))

    def cells(self, states: np.ndarray) -> np.ndarray:
        middle = self.centres.mean(axis=0)
        centres = (self.centres - middle).astype(np.float32)
        points = (states * self.scale - middle).astype(np.float32)
        nearness = np.einsum("ij,jk", points, np.ascontiguousarray(centres.T))  # not BLAS: its sums vary with threads
        nearness -= np.sum(centres**2, axis=1) / 2
        return np.asarray(nearness.argmax(axis=1))


@dataclass(frozen=True)
class LevelTable:
    basin: float
    levels: list[Level]

    @property
    def values(self) -> list[float]:
        return [self.basin, *[level.value for level in self.levels]]

    @property
    def has_fluxes(self) -> bool:
        return not math.isnan(self.levels[0].importance_flux)

    def packed(self) -> np.ndarray:
        """As floats, for a checkpoint."""
        rows = [
            np.concatenate(
                [
                    [level.value, level.effort],
                    level.importance,
                    level.scale,
                    level.centres.ravel(),
                    [level.importance_flux],
                ]
            )
            for level in self.levels
        ]
        return np.concatenate([[self.basin, len(rows)], *rows])

    @classmethod
    def unpacked(cls, numbers: np.ndarray) -> "LevelTable":
        levels = []
        for row in numbers[2:].reshape(int(numbers[1]), -1):
            has_flux = (len(row) - 2 - CELLS) % (1 + CELLS)
            vectors = row[2 + CELLS : len(row) - has_flux].reshape(1 + CELLS, -1)
            importance_flux = float(row[-1]) if has_flux else math.nan
            levels.append(
                Level(float(row[0]), vectors[0], vectors[1:], row[2 : 2 + CELLS], float(row[1]), importance_flux)
            )
        return cls(float(numbers[0]), levels)
