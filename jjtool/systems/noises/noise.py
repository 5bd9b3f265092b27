"""What a kernel and the checks ask of a source of noise ξ. It has a white part, a memory, or impulses."""

from dataclasses import asdict, dataclass
from typing import Any, Protocol

from jjtool.expressions.tree import Node


class Deviates(Protocol):
    """Each call names one that is new at every step."""

    def gaussian(self) -> Node: ...

    def uniform(self) -> Node:
        """From 0 to 1, in 2³¹ parts."""


@dataclass(frozen=True)
class Noise:
    @property
    def white(self) -> float:
        """Half the weight of the δ in its correlation."""
        return 0.0

    @property
    def memory(self) -> tuple[float, float] | None:
        """The deviation and the correlation time of its Ornstein–Uhlenbeck part."""
        return None

    def impulse(self, step: float, deviates: Deviates, max_size: float) -> Node:
        """The integral of what is not Gaussian, over one step. Beyond `max_size` its size doesn't matter."""
        return 0.0

    def equivalent_intensity(self, stiffness: float, damping: float, inertia: bool) -> float:
        """The intensity of a white noise that spreads a phase as widely in this well; zero if it has no variance."""
        return self.white

    def typical_impulse(self, step: float) -> float:
        """The typical size of its integral over a step, but for the white part."""
        return 0.0

    @property
    def jump(self) -> float:
        """The size of its largest impulses."""
        return 0.0

    @property
    def is_white(self) -> bool:
        """Whether it is Gaussian, and has no memory."""
        return not self.memory and not self.jump

    def mirrored(self) -> "Noise":
        return self

    def as_json(self) -> dict[str, Any]:
        return {"kind": type(self).__name__.lower(), **asdict(self)}
