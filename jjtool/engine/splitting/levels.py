"""The levels of a splitting run, and at each a map of which states are worth following."""

import math
from dataclasses import dataclass

import numpy as np

from jjtool.kernels.spec import CELLS

_CANDIDATES = 2048


def _apart(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """CELLS of them, each drawn by its squared distance from those before, as k-means++ does."""
    chosen, distance = [0], np.full(len(points), np.inf)
    while len(chosen) < CELLS:
        distance = np.minimum(distance, np.sum((points - points[chosen[-1]]) ** 2, axis=1) + 1e-300)
        chosen.append(int(rng.choice(len(points), p=distance / distance.sum())))
    return points[chosen]


@dataclass
class Rung:
    """A level. Its states are sorted into the cells nearest to a few of them."""

    level: float
    scale: np.ndarray
    centres: np.ndarray
    promise: np.ndarray  # legs are given to a cell in proportion to its weight times this
    effort: float = 1.0  # this stage's legs, relative to the average
    reach: float = math.nan  # weight × promise that arrives in a step; pilots stored by 0.1.0 lack it

    @classmethod
    def around(cls, level: float, states: np.ndarray, rng: np.random.Generator, spread: bool = False) -> "Rung":
        """If `spread`, the centres keep apart: a few states at an unusual time may be the ones that count."""
        sizes = states.std(axis=0, dtype=float)
        scale = 1 / np.where(sizes > 1e-5 * np.abs(states).max(axis=0) * spread, sizes, np.inf)
        scale[-1] /= 2  # the overshoot of the level counts less than the place on it
        count = _CANDIDATES if spread else CELLS
        centres = states[rng.choice(len(states), count, replace=len(states) < count)] * scale
        return cls(level, scale, _apart(centres, rng) if spread else centres, np.ones(CELLS))

    def cells(self, states: np.ndarray) -> np.ndarray:
        middle = self.centres.mean(axis=0)
        centres = (self.centres - middle).astype(np.float32)
        points = (states * self.scale - middle).astype(np.float32)
        nearness = np.einsum("ij,jk", points, np.ascontiguousarray(centres.T))  # not BLAS: its sums vary with threads
        nearness -= np.sum(centres**2, axis=1) / 2
        return np.asarray(nearness.argmax(axis=1))


@dataclass(frozen=True)
class Ladder:
    basin: float
    rungs: list[Rung]

    @property
    def levels(self) -> list[float]:
        return [self.basin, *[rung.level for rung in self.rungs]]

    @property
    def is_whole(self) -> bool:
        return not math.isnan(self.rungs[0].reach)

    def packed(self) -> np.ndarray:
        """As floats, for a checkpoint."""
        rows = [
            np.concatenate([[r.level, r.effort], r.promise, r.scale, r.centres.ravel(), [r.reach]]) for r in self.rungs
        ]
        return np.concatenate([[self.basin, len(rows)], *rows])

    @classmethod
    def unpacked(cls, numbers: np.ndarray) -> "Ladder":
        rungs = []
        for row in numbers[2:].reshape(int(numbers[1]), -1):
            tail = (len(row) - 2 - CELLS) % (1 + CELLS)
            vectors = row[2 + CELLS : len(row) - tail].reshape(1 + CELLS, -1)
            reach = float(row[-1]) if tail else math.nan
            rungs.append(Rung(float(row[0]), vectors[0], vectors[1:], row[2 : 2 + CELLS], float(row[1]), reach))
        return cls(float(numbers[0]), rungs)
