"""The one description of what is integrated. It is plain data, and doesn't tell who built it.

Each coordinate obeys  x'' + damping x' = force_unit × force + noise,  without x'' if it has no inertia.
Trees may name the coordinates, their velocities, the extras, the parameters, `t` and `gamma`.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jjtool.expressions.sites import SITE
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
    gains: tuple[Node, ...]  # with which it adds to each force, in Stratonovich's sense
    ito_jumps: bool = False  # its jumps take the gains from before them, as Itô's do

    @property
    def is_additive(self) -> bool:
        return all(isinstance(gain, float) for gain in self.gains)

    @property
    def force_names(self) -> list[str]:
        """Unless it is additive: the names of what it adds to the forces through one step, but for its memory."""
        if self.is_additive or self.noise.memory:
            return []
        return [f"{self.name} on {i}" for i in range(len(self.gains))] if self.ito_jumps else [self.name]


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
    #: A chain has so many copies of all the state, and trees may use the functions of expressions/sites.py.
    sites: int = 0
    #: New values after each step, all from the state before any of them: to fold a phase, to count, or to filter.
    updates: dict[str, Node] = field(default_factory=dict)
    #: For splitting: what rises towards the threshold. Without one, it is derived from the forces.
    progress: Node | None = None
    #: Where the first coordinate is folded: what it would be without that.
    unfolded: Node | None = None
    #: Under a drive, splitting measures `progress` from the noise-free trajectory instead of from the start.
    progress_is_relative: bool = False
    #: An upper bound on how much the barrier changes with a unit of bias, if one is known.
    barrier_per_bias: float | None = None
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
        alike = not (self.loads or self.sources) and all(c.bath == self.bath for c in self.coordinates)
        return alike and not (self.is_first_order and (self.bath.inertia or self.sites))

    @property
    def drawn_by_user(self) -> list[str]:
        """The starts and parameters that the file has each realization draw. No name of a user's has a space."""
        return [name for name in self.drawn if " " not in name]

    @property
    def drawn_parameters(self) -> list[str]:
        return [name for name in self.drawn_by_user if name in self.parameters]

    @property
    def has_unbounded_jumps(self) -> bool:
        return any(source.noise.jump == math.inf for source in self.sources)

    @property
    def is_noisy(self) -> bool:
        baths = [part.bath for part in self.coordinates] + [load.bath for load in self.loads]
        return bool(self.sources) or any(bath.damping * bath.temperature for bath in baths)

    @cached_property
    def is_first_order(self) -> bool:
        """Whether it takes Heun's scheme, as those that split a step into kicks and drifts can't serve."""
        velocities = {coordinate.velocity for coordinate in self.coordinates}
        plain = all(c.bath.inertia for c in self.coordinates) and all(source.is_additive for source in self.sources)
        return not plain or any(names(node) & velocities for node in (*self.forces, *self.margins))

    @property
    def names(self) -> list[str]:
        return [coordinate.name for coordinate in self.coordinates]

    @property
    def extras(self) -> list[str]:
        """The state besides positions and velocities."""
        memories = [source.name for source in self.sources if source.noise.memory]
        drawn_parameters = [name for name in self.drawn if name in self.parameters]
        force_names = [name for source in self.sources for name in source.force_names]
        return [*self.counters, *[load.name for load in self.loads], *memories, *drawn_parameters, *force_names]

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
        """Whether a force, a gain, a threshold or the progress depends on it."""
        gains = [gain for source in self.sources for gain in source.gains]
        return any(name in names(node) for node in (*self.forces, *gains, *self.margins, self.progress or 0.0))

    def at_start(self, gamma: float) -> dict[str, float]:
        moving = {c.name: c.start for c in self.coordinates} | {c.velocity: c.speed for c in self.coordinates}
        extras = {name: self.initial.get(name, 0.0) for name in self.extras}
        return extras | moving | self.parameters | {"t": 0.0, "gamma": gamma}

    def values_of(self, states: np.ndarray, t: Any, gamma: Any) -> dict[str, Any]:
        """For `evaluate`, from a kernel's states: each name gets a row for each, and a column for each site."""
        sites = max(self.sites, 1)
        parts = {name: states[:, i * sites : (i + 1) * sites].astype(float) for i, name in enumerate(self.state)}
        clock = {"t": np.reshape(t, (-1, 1)), "gamma": np.reshape(gamma, (-1, 1)), SITE: np.arange(sites)[None] * 1.0}
        return self.parameters | parts | clock
