"""A Gaussian pulse. One that is narrower than the step is widened to it, and keeps its area."""

import math
from dataclasses import dataclass

from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, call
from jjtool.systems.clocks import STEP
from jjtool.systems.signals.signal import Envelope, Extent

#: The pulse counts as over at so many widths from its centre, where it has fallen to 3e-7.
_CUTOFF_WIDTHS = 5.5
#: The floor keeps the far tail clear of denormal numbers, which are slow.
_PULSE = "amplitude*width/wide * exp(max((time/wide)^2 * -0.5, -40))"


@dataclass(frozen=True)
class Gaussian(Envelope):
    """A pulse that is centred on the time `at`, with the standard deviation `width`."""

    amplitude: float
    at: float
    width: float

    def extent(self, every: float | None) -> Extent:
        size = abs(self.amplitude)
        area = size * self.width * math.sqrt(2 * math.pi)
        return Extent(self.at, _CUTOFF_WIDTHS * self.width, 2 * self.width, size + area / (every or math.inf), area)

    def tree(self, time: Node, every: float | None) -> Node:
        wide = call("max", self.width, STEP)
        return formula(_PULSE, amplitude=self.amplitude, width=self.width, wide=wide, time=time)
