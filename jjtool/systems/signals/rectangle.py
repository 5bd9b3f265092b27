"""A rectangular pulse. Each step uses the pulse's mean over that step, so no edge comes early or late."""

from dataclasses import dataclass

from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node
from jjtool.systems.clocks import STEP
from jjtool.systems.signals.signal import FIRST_STEP, Envelope, Extent

_PULSE = "max(min((width + step)/2 - max(time, -time), min(width, step)), 0) * (amplitude/step) * first"


@dataclass(frozen=True)
class Rectangle(Envelope):
    """A pulse that begins at the time `at`, and lasts for `width`."""

    amplitude: float
    at: float
    width: float

    def extent(self, every: float | None) -> Extent:
        size = abs(self.amplitude)
        finest = min(self.width, every - self.width) if every and every > self.width else self.width
        return Extent(self.at + self.width / 2, self.width / 2, finest, size, size * self.width)

    def tree(self, time: Node, every: float | None) -> Node:
        return formula(_PULSE, amplitude=self.amplitude, width=self.width, step=STEP, time=time, first=FIRST_STEP)
