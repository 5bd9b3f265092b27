"""Ornstein–Uhlenbeck noise. A step integrates it exactly, however short its correlation time."""

import math
from dataclasses import dataclass

from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node
from jjtool.systems.noises.noise import Noise


@dataclass(frozen=True)
class Coloured(Noise):
    """Gaussian noise with the correlation rms² exp(-|t - t'| / correlation_time)."""

    rms: float
    correlation_time: float

    @property
    def memory(self) -> tuple[float, float] | None:
        return (self.rms, self.correlation_time) if self.rms else None

    def equivalent_intensity(self, stiffness: float, damping: float, inertia: bool) -> float:
        time = self.correlation_time
        return self.rms**2 * time / (1 + stiffness * time**2 / (inertia + damping * time))

    def typical_impulse(self, step: float) -> float:
        """Return only the departure from a straight line within the step, because slow noise acts as a drift."""
        return self.rms * min(
            math.sqrt(2 * self.correlation_time * step), step * math.sqrt(step / self.correlation_time)
        )

    def spreading_rate(self, gain: Node) -> Node:
        """Return the smaller of the rate for white noise and the quasistatic rate, rms × |gain|."""
        return formula("min(white, rms * abs(gain))", white=super().spreading_rate(gain), rms=self.rms, gain=gain)
