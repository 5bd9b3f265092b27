"""Shot noise: Poisson impulses, with their mean subtracted. The step need not resolve single impulses."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import hermite_e

from jjtool.expressions.calculus import minus, plus, times, total
from jjtool.expressions.tree import Node, call
from jjtool.systems.noises.noise import Deviates, Noise

#: The highest count that is drawn, for a mean count per step up to each key. Higher ones have a probability below
#: 1e-13.
_MAX_COUNT_AT_MEAN = {0.004: 4, 0.13: 8, 1.4: 18, 8.0: 36}
#: The spacing of the values of a uniform deviate.
_UNIFORM_SPACING = 2.0**-31


@dataclass(frozen=True)
class Shot(Noise):
    """Impulses of one `size` that arrive at random at a mean `rate`."""

    rate: float
    size: float

    def impulse(self, step: float, deviates: Deviates, max_size: float) -> Node:
        """Return size × (count - mean). Small counts are drawn by inversion, and large ones from a Gaussian."""
        mean = self.rate * step
        if not mean * self.size:
            return 0.0
        if mean > max(_MAX_COUNT_AT_MEAN):
            z, excess = (
                deviates.gaussian(),
                [self.size * math.sqrt(mean) * float(c) for c in _cumulant_matching_quartic(mean)],
            )
            tree: Node = excess.pop()
            for coefficient in reversed(excess):
                tree = plus(times(tree, z), coefficient)
            return tree
        # Two deviates make one that is finely resolved near zero, where the rare counts lie.
        share = plus(deviates.uniform(), times(_UNIFORM_SPACING, deviates.uniform()))
        counts = np.arange(1, next(count for limit, count in _MAX_COUNT_AT_MEAN.items() if mean <= limit) + 1)
        at_least = np.cumsum((math.exp(-mean) * np.cumprod(mean / counts))[::-1])[::-1]
        count = total([call("where", minus(max(float(chance), 1e-30), share), 1.0, 0.0) for chance in at_least])
        return times(self.size, minus(count, mean))

    def equivalent_intensity(self, stiffness: float, damping: float, inertia: bool) -> float:
        return self.rate * self.size**2 / 2

    def typical_impulse(self, step: float) -> float:
        return abs(self.size) * min(self.rate * step, math.sqrt(self.rate * step))

    @property
    def jump(self) -> float:
        return abs(self.size)

    @property
    def event_rate(self) -> float:
        return self.rate if self.rate * self.size else math.inf

    def mirrored(self) -> "Shot":
        return replace(self, size=-self.size)


def _cumulant_matching_quartic(mean: float) -> np.ndarray:
    """Return the quartic in a Gaussian deviate that has the first five cumulants of the standardized count."""
    z, weights = hermite_e.hermegauss(16)
    basis, weights, skew = hermite_e.hermevander(z, 4)[:, 1:], weights / weights.sum(), mean**-0.5
    orders, wanted = np.arange(2, 6)[:, None], np.array([1, skew, 3 + skew**2, 10 * skew + skew**3])
    series = np.array([1, skew / 6, 0, 0])
    for _ in range(8):  # Newton's method
        x = basis @ series
        series -= np.linalg.solve((orders * x ** (orders - 1) * weights) @ basis, x**orders @ weights - wanted)
    return np.asarray(np.round(hermite_e.herme2poly([0, *series]), 12))
