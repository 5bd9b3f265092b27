"""A continuous sine wave."""

import math
from dataclasses import dataclass

from jjtool.expressions.tree import Node
from jjtool.systems.signals.signal import Envelope, Extent


@dataclass(frozen=True)
class Sine(Envelope):
    """A constant envelope. The signal's carrier supplies the oscillation."""

    amplitude: float

    def extent(self, every: float | None) -> Extent:
        return Extent(0.0, math.inf, math.inf, abs(self.amplitude), math.inf)

    def tree(self, time: Node, every: float | None) -> Node:
        return 0.0

    @property
    def level(self) -> float:
        return self.amplitude
