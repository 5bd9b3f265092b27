"""The one description of what is integrated. It is plain data, and doesn't tell who built it.

Each coordinate obeys  x'' + damping x' = force_unit × force + noise,  without x'' if it has no inertia.
Trees may name the coordinates, their velocities, the extras, the parameters, `t` and `gamma`.
"""

import math
from dataclasses import dataclass, field

from jjtool.expressions.tree import Node, names
from jjtool.systems.clocks import Clock
from jjtool.systems.laws import Law
from jjtool.systems.noises import Noise


@dataclass(frozen=True)
class Bath:
    damping: float
    temperature: float
    inertia: bool = True


@dataclass(frozen=True)
class Coordinate:
    name: str
    force: Node
    start: float
    bath: Bath
    speed: float = 0.0  # at the start

    @property
    def velocity(self) -> str:
        return velocity_name(self.name)


def velocity_name(coordinate: str) -> str:
    return f"{coordinate}_dot"


def earlier_name(coordinate: str) -> str:
    """For updates: where it was before the step. No name of a user's has a space."""
    return f"{coordinate} before"


@dataclass(frozen=True)
class Load:
    """A free mass that only friction ties to a coordinate. Its name is that of its velocity."""

    name: str
    coordinate: int
    mass: float
    bath: Bath


@dataclass(frozen=True)
class Source:
    """Noise besides the baths'. If it has a memory, its name is that of its value."""

    name: str
    noise: Noise
    gains: tuple[float, ...]  # with which it adds to each force


@dataclass(frozen=True)
class Equations:
    coordinates: tuple[Coordinate, ...]
    #: A realization ends when one of these is above zero.
    margins: tuple[Node, ...]
    parameters: dict[str, float] = field(default_factory=dict)
    #: A factor of all forces. Schemes take it into their kick, which saves a multiplication.
    force_unit: float = 1.0
    #: State that only `updates` change.
    counters: tuple[str, ...] = ()
    loads: tuple[Load, ...] = ()
    sources: tuple[Source, ...] = ()
    #: Where extras start, if not at zero.
    initial: dict[str, float] = field(default_factory=dict)
    #: What each realization draws for itself: the start of any part of the state, or a parameter.
    drawn: dict[str, Law] = field(default_factory=dict)
    clocks: tuple[Clock, ...] = ()
    #: New values after each step, all from the state before any of them: to fold a phase, to count, or to filter.
    updates: dict[str, Node] = field(default_factory=dict)
    #: For splitting: what rises towards the threshold. Without one, it is derived from the forces.
    progress: Node | None = None
    #: Where the first coordinate is folded: what it would be without that.
    unfolded: Node | None = None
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
        """The first coordinate's."""
        return self.coordinates[0].bath

    @property
    def has_one_bath(self) -> bool:
        """Whether friction and noise are one number each."""
        return not (self.loads or self.sources) and all(c.bath == self.bath for c in self.coordinates)

    @property
    def names(self) -> list[str]:
        return [coordinate.name for coordinate in self.coordinates]

    @property
    def extras(self) -> list[str]:
        """The state besides positions and velocities."""
        memories = [source.name for source in self.sources if source.noise.memory]
        own = [name for name in self.drawn if name in self.parameters]
        return [*self.counters, *[load.name for load in self.loads], *memories, *own]

    @property
    def state(self) -> list[str]:
        """In a kernel's order."""
        return [*self.names, *[c.velocity for c in self.coordinates if c.bath.inertia], *self.extras]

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
