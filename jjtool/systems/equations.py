"""The one description of what is integrated. It is plain data, and doesn't tell who built it.

Each coordinate obeys  x'' + damping x' = force_unit × force + noise,  without x'' if it has no inertia.
Trees may name the coordinates, their velocities, the counters, the parameters, `t` and `gamma`.
"""

import math
from dataclasses import dataclass, field

from jjtool.expressions.tree import Node, names


@dataclass(frozen=True)
class Bath:
    damping: float
    temperature: float
    inertia: bool = True


@dataclass(frozen=True)
class Coordinate:
    name: str
    force: Node
    start: float  # where it is at rest at t = 0
    bath: Bath

    @property
    def velocity(self) -> str:
        return velocity_name(self.name)


def velocity_name(coordinate: str) -> str:
    return f"{coordinate}_dot"


@dataclass(frozen=True)
class Equations:
    coordinates: tuple[Coordinate, ...]
    #: A realization ends when one of these is above zero.
    margins: tuple[Node, ...]
    parameters: dict[str, float] = field(default_factory=dict)
    #: A factor of all forces. Schemes take it into their kick, which saves a multiplication.
    force_unit: float = 1.0
    #: State that starts at zero, and that only `updates` change.
    counters: tuple[str, ...] = ()
    #: New values after each step, all from the state before any of them: to fold a phase, or to count.
    updates: dict[str, Node] = field(default_factory=dict)
    #: For splitting: what rises towards the threshold. Without one, it is derived from the forces.
    progress: Node | None = None
    #: No force acts at the start, whatever rounding says.
    balanced: bool = False
    #: Phases with the force c - sin(phase), which end a realization by pi and seldom go below -pi.
    confined: tuple[str, ...] = ()
    #: Euler's scheme raises the bias before its step, as the paper's Algorithm 3 does.
    bias_first: bool = False
    #: -1 where these are the equations of the system's mirror image, with the opposite bias.
    direction: int = 1
    #: A ramp ends here at the latest.
    highest_bias: float = math.inf

    @property
    def bath(self) -> Bath:
        """The schemes integrate coordinates that share one bath."""
        (bath,) = {coordinate.bath for coordinate in self.coordinates}
        return bath

    @property
    def names(self) -> list[str]:
        return [coordinate.name for coordinate in self.coordinates]

    @property
    def forces(self) -> list[Node]:
        return [coordinate.force for coordinate in self.coordinates]

    @property
    def start(self) -> list[float]:
        return [coordinate.start for coordinate in self.coordinates]

    def uses(self, name: str) -> bool:
        """Whether a force, a threshold or the progress depends on it."""
        return any(name in names(node) for node in (*self.forces, *self.margins, self.progress or 0.0))

    def at_start(self, gamma: float) -> dict[str, float]:
        return dict(zip(self.names, self.start, strict=True)) | self.parameters | {"t": 0.0, "gamma": gamma}
