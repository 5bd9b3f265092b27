"""The laws by which a realization may draw part of its start. Each turns uniform deviates into values."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Law(Protocol):
    def quantile(self, probability: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * probability


@dataclass(frozen=True)
class Normal:
    mean: float
    deviation: float

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return np.asarray(self.mean + self.deviation * ndtri(probability))


@dataclass(frozen=True, eq=False)
class Tabulated:
    values: np.ndarray
    density: np.ndarray  # to within a factor

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        mass = np.append(0, np.cumsum((self.density[1:] + self.density[:-1]) * np.diff(self.values)))
        return np.asarray(np.interp(probability * mass[-1], mass, self.values))
