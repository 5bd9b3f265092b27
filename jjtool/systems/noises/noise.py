"""What kernels and accuracy checks need to know of a noise ξ. It may have a white part, a memory, and impulses."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Protocol

from jjtool.expressions.calculus import square, times
from jjtool.expressions.tree import Node


class Deviates(Protocol):
    """A supply of random numbers for expression trees. Each call names another one, which every step draws anew."""

    def gaussian(self) -> Node:
        """Return the name of a standard normal deviate."""

    def uniform(self) -> Node:
        """Return the name of a deviate that is uniform between 0 and 1, with a spacing of 2⁻³¹."""


@dataclass(frozen=True)
class Noise:
    """The base class of all kinds of noise. Its defaults describe no noise at all."""

    @property
    def white(self) -> float:
        """The intensity D of the Gaussian white part, whose correlation is 2D δ(t - t')."""
        return 0.0

    @property
    def memory(self) -> tuple[float, float] | None:
        """The standard deviation and the correlation time of the Ornstein–Uhlenbeck part, if there is one."""
        return None

    def impulse(self, step: float, deviates: Deviates, max_size: float) -> Node:
        """Return the tree of the non-Gaussian part's integral over one step. It may be clipped at `max_size`."""
        return 0.0

    def equivalent_intensity(self, stiffness: float, damping: float, inertia: bool) -> float:
        """Return the intensity of the white noise that spreads a coordinate as widely in this harmonic well.

        A part with infinite variance counts as zero.
        """
        return self.white

    def typical_impulse(self, step: float) -> float:
        """Return the typical size of the noise's integral over one step, without its white part."""
        return 0.0

    def spreading_rate(self, gain: Node) -> Node:
        """Return the inverse of the time in which the noise, times this gain, builds up an impulse of one."""
        return times(2 * self.equivalent_intensity(0.0, 1.0, inertia=False), square(gain))

    @property
    def jump(self) -> float:
        """The size of the largest impulses: zero if there are none, and infinite if they are unbounded."""
        return 0.0

    @property
    def event_rate(self) -> float:
        """The mean number of impulses in unit time. It is infinite for a noise that acts all the time."""
        return math.inf

    @property
    def is_white(self) -> bool:
        """Whether the noise is Gaussian and has no memory."""
        return not self.memory and not self.jump

    def mirrored(self) -> "Noise":
        """Return the noise -ξ."""
        return self

    def as_json(self) -> dict[str, Any]:
        """Return the kind and the fields, for identities and summaries."""
        return {"kind": type(self).__name__.lower(), **asdict(self)}
