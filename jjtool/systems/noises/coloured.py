"""Ornstein–Uhlenbeck noise. A step takes it exactly, however short its memory."""

import math
from dataclasses import dataclass

from jjtool.systems.noises.noise import Noise


@dataclass(frozen=True)
class Coloured(Noise):
    rms: float
    correlation_time: float

    @property
    def memory(self) -> tuple[float, float] | None:
        return (self.rms, self.correlation_time) if self.rms else None

    def equivalent_intensity(self, stiffness: float, damping: float, inertia: bool) -> float:
        time = self.correlation_time
        return self.rms**2 * time / (1 + stiffness * time**2 / (inertia + damping * time))

    def typical_impulse(self, step: float) -> float:
        """About a straight line, as a slow part is only a drift."""
        return self.rms * min(
            math.sqrt(2 * self.correlation_time * step), step * math.sqrt(step / self.correlation_time)
        )
