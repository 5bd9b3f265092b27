"""Symmetric α-stable (Lévy) noise, sampled by the method of Chambers, Mallows and Stuck."""

import math
from dataclasses import dataclass

from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node
from jjtool.systems.noises.noise import Deviates, Noise

# The method's uniform angle is pi/2 - gap. Long jumps come from small gaps, so two deviates resolve the gap finely.
_GAP = "(coarse + (fine + 2^-32) * 2^-31) * (pi/2)"
# The cosine of that angle is sin(gap). A series replaces it at small gaps, where a GPU's sine is inaccurate.
_COSINE = "where(gap - 0.03, sin(gap), gap - gap^3/6)"
# One more deviate gives both the jump's sign and the method's exponential deviate.
_WAIT = "max(-log(max(abs(signed), 3e-8)), 3e-8)"
# The logarithm of the jump's size, without the sine that _IMPULSE multiplies it by.
_SIZE = "(1/alpha - 1) * log(cos((1 - alpha) * (pi/2 - gap)) / wait) - log(cosine)/alpha + log_scale"
_IMPULSE = "where(signed, 1, -1) * sin(alpha * (pi/2 - gap)) * exp(min(max(size, log_scale - 60), log_most))"
#: A jump is clipped at so many e-folds above the typical one.
_MAX_LOG_JUMP = 200.0


@dataclass(frozen=True)
class Levy(Noise):
    """Stable noise of index `alpha`. With alpha = 2 it is Gaussian white noise of this intensity."""

    alpha: float
    intensity: float

    @property
    def white(self) -> float:
        return self.intensity if self.alpha == 2 else 0.0

    def impulse(self, step: float, deviates: Deviates, max_size: float) -> Node:
        if not self.jump:
            return 0.0
        gap = formula(_GAP, coarse=deviates.uniform(), fine=deviates.uniform())
        signed = formula("2*u - 1", u=deviates.uniform())
        parts = {"gap": gap, "cosine": formula(_COSINE, gap=gap), "wait": formula(_WAIT, signed=signed)}
        scale = math.log(self.intensity * step) / self.alpha
        size = formula(_SIZE, alpha=self.alpha, log_scale=scale, **parts)
        limits = {"log_scale": scale, "log_most": min(math.log(max_size), scale + _MAX_LOG_JUMP)}
        return formula(_IMPULSE, alpha=self.alpha, signed=signed, gap=gap, size=size, **limits)

    def typical_impulse(self, step: float) -> float:
        return math.exp(min(math.log(self.intensity * step) / self.alpha, 200)) if self.jump else 0.0

    def spreading_rate(self, gain: Node) -> Node:
        return formula("intensity * abs(gain)^alpha", intensity=self.intensity, gain=gain, alpha=self.alpha)

    @property
    def jump(self) -> float:
        return math.inf if self.alpha < 2 and self.intensity else 0.0
