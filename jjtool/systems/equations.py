"""The stochastic equations that are integrated, as plain data. Junctions and users' models both take this form.

Each coordinate obeys  x'' + damping x' = force_unit × force + noise,  without x'' if it has no inertia. Expression
trees may name the coordinates, their velocities, the extras, the parameters, `t` and `gamma`.

A threshold is given by its *margin*: an expression that is negative before the threshold, and positive beyond it. Names
that jjtool makes up contain a space where they must not clash with a user's.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Call, Node, evaluate, for_uniform_chain, names, replaced, walk
from jjtool.systems.clocks import Clock
from jjtool.systems.laws import Law
from jjtool.systems.linear_part import LinearPart, linear_part_of
from jjtool.systems.noises import Noise


@dataclass(frozen=True)
class Bath:
    """The friction and thermal noise on a coordinate, and whether that coordinate has inertia."""

    damping: float
    temperature: float
    inertia: bool = True


@dataclass(frozen=True)
class Coordinate:
    """One degree of freedom, with the force on it and its starting position."""

    name: str
    force: Node
    start: float
    bath: Bath
    speed: float = 0.0  # its velocity at the start

    @property
    def velocity(self) -> str:
        return velocity_name(self.name)


def velocity_name(coordinate: str) -> str:
    return f"{coordinate}_dot"


def earlier_name(coordinate: str) -> str:
    """Return the name by which updates refer to a coordinate's value before the step."""
    return f"{coordinate} before"


@dataclass(frozen=True)
class Load:
    """A free mass that only friction ties to a coordinate, such as an RC shunt. `name` is that of its velocity."""

    name: str
    coordinate: int
    mass: float
    bath: Bath


@dataclass(frozen=True)
class Source:
    """A source of noise besides the baths. If the noise has a memory, `name` is the variable that holds its value."""

    name: str
    noise: Noise
    gains: tuple[Node, ...]  # its factor in each force, in Stratonovich's sense unless they are frozen
    is_frozen: bool = False  # a step uses the gains at its start, which is Itô's sense

    @property
    def is_additive(self) -> bool:
        return all(isinstance(gain, float) for gain in self.gains)

    @property
    def force_names(self) -> list[str]:
        """The variables that hold a multiplicative noise constant during one step. One with a memory needs none."""
        if self.is_additive or self.noise.memory:
            return []
        return [f"{self.name} on {i}" for i in range(len(self.gains))] if self.is_frozen else [self.name]


@dataclass(frozen=True)
class ValidRange:
    """A range outside which the equations no longer describe the system, with the words for a warning."""

    fraction_of_limit: Node  # it lies between -1 and 1 within the range
    subject: str  # the quantity
    limit: str  # what lies at the end of its range
    advice: str  # sentences on what goes wrong there, and on the cure


@dataclass(frozen=True)
class Equations:
    """A system's equations of motion, starting state and thresholds."""

    coordinates: tuple[Coordinate, ...]
    #: A realization ends when one of these is above zero.
    margins: tuple[Node, ...]
    parameters: dict[str, float] = field(default_factory=dict)
    #: A factor of all forces. Schemes take it into their kick, which saves a multiplication.
    force_unit: float = 1.0
    #: Variables that only `updates` change, such as the number of turns of a wrapped phase.
    counters: tuple[str, ...] = ()
    loads: tuple[Load, ...] = ()
    sources: tuple[Source, ...] = ()
    #: Variables that `updates` use to sum a quantity over time. They come last in the state, and act on nothing.
    integrals: tuple[str, ...] = ()
    #: The starting values of the extras that don't start at zero.
    initial: dict[str, float] = field(default_factory=dict)
    #: The distributions of the starting values and parameters that each realization draws for itself.
    drawn: dict[str, Law] = field(default_factory=dict)
    #: The functions of `t` that a kernel computes from its step count.
    clocks: tuple[Clock, ...] = ()
    #: A chain has so many copies of all the state, and trees may use the functions of expressions/sites.py.
    sites: int = 0
    #: Assignments after each step, made simultaneously. They wrap a phase, count its turns, or filter a voltage.
    updates: dict[str, Node] = field(default_factory=dict)
    #: The reaction coordinate for splitting. Without one, it is derived from the forces and the margins.
    progress: Node | None = None
    #: The bias together with its signals.
    drive: Node = "gamma"
    #: The first coordinate without its wrapping, if `updates` wrap it. For a time average, this is its time integral.
    unfolded: Node | None = None
    #: Under a drive, splitting measures `progress` from the noise-free trajectory instead of from the start.
    progress_is_relative: bool = False
    #: An upper bound on how much the barrier changes with a unit of bias, if one is known.
    barrier_per_bias: float | None = None
    #: The force at the start is exactly zero, even if rounding makes it seem otherwise.
    balanced: bool = False
    #: Phases with the force c - sin(phase), which end a realization by pi and seldom go below -pi.
    confined: tuple[str, ...] = ()
    #: Euler's scheme raises the bias before its step, as the paper's Algorithm 3 does.
    bias_first: bool = False
    #: -1 where these are the equations of the system's mirror image, with the opposite bias.
    direction: int = 1
    #: A ramp ends here at the latest.
    highest_bias: float = math.inf
    #: The user's noise is meant in Itô's sense. Either `forces` or the frozen gains already allow for that.
    is_ito: bool = False
    #: For equations with rough gains (see rough_gains.py): those that serve where no trajectory meets the roughness.
    smooth_form: "Equations | None" = None
    valid_ranges: tuple[ValidRange, ...] = ()
    #: For `threshold: error`: the phases whose slips are compared with those without noise, by name. See slips.py.
    slipping: dict[str, Node] = field(default_factory=dict)
    #: What the system knows of the forces' own dependence on `t`, apart from signals and sines: the time from which it
    #: is constant or periodic, and its periods.
    last_change: float = 0.0
    periods: tuple[float, ...] = ()

    @property
    def bath(self) -> Bath:
        """The bath of the first coordinate."""
        return self.coordinates[0].bath

    @cached_property
    def has_one_bath(self) -> bool:
        """Whether one damping and one temperature describe all friction and noise, so that no BathStep is needed."""
        alike = not (self.loads or self.sources) and all(c.bath == self.bath for c in self.coordinates)
        return alike and not (self.is_first_order and (self.bath.inertia or self.sites))

    @property
    def drawn_by_user(self) -> list[str]:
        """The starting values and parameters that the experiment file makes random."""
        return [name for name in self.drawn if " " not in name]

    @property
    def random_parameters(self) -> list[str]:
        """The parameters that each realization draws, including the random phases of signals."""
        return [name for name in self.drawn if name in self.parameters]

    @property
    def drawn_parameters(self) -> list[str]:
        return [name for name in self.drawn_by_user if name in self.parameters]

    @cached_property
    def free_coordinates(self) -> list[str]:
        """The coordinates that no force holds and that can't drift to a threshold, such as a diffusing angle."""
        periodic = [
            part
            for one in self.margins
            for part in walk(one)
            if isinstance(part, Call) and part.function in ("sin", "cos")
        ]
        watched = set().union(*[names(replaced(margin, dict.fromkeys(periodic, 0.0))) for margin in self.margins])
        return [
            one.name for one in self.coordinates if not names(one.force) & {*self.names} and one.name not in watched
        ]

    @cached_property
    def watches_bonds(self) -> bool:
        """Whether this is a chain whose thresholds depend only on the differences between its sites."""
        start = self.at_start(0.0)
        moved = start | {name: start[name] + 1 for name in self.names}
        uniform = [for_uniform_chain(margin) for margin in self.margins]
        return self.sites > 1 and all(math.isclose(evaluate(one, start), evaluate(one, moved)) for one in uniform)

    @property
    def has_unbounded_jumps(self) -> bool:
        return any(source.noise.jump == math.inf for source in self.sources)

    @property
    def is_noisy(self) -> bool:
        baths = [part.bath for part in self.coordinates] + [load.bath for load in self.loads]
        return bool(self.sources) or any(bath.damping * bath.temperature for bath in baths)

    @cached_property
    def is_first_order(self) -> bool:
        """Whether an explicit splitting into kicks and drifts doesn't apply. See also `linear_part`."""
        velocities = {coordinate.velocity for coordinate in self.coordinates}
        plain = all(c.bath.inertia for c in self.coordinates) and all(source.is_additive for source in self.sources)
        return not plain or any(names(node) & velocities for node in (*self.forces, *self.margins))

    @cached_property
    def linear_part(self) -> LinearPart | None:
        """For first-order equations, the terms that a semi-implicit splitting solves for, if that scheme applies."""
        return linear_part_of(self) if self.is_first_order else None

    @property
    def names(self) -> list[str]:
        return [coordinate.name for coordinate in self.coordinates]

    @property
    def extras(self) -> list[str]:
        """The names of the state's variables besides positions and velocities."""
        memories = [source.name for source in self.sources if source.noise.memory]
        force_names = [name for source in self.sources for name in source.force_names]
        return [
            *self.counters,
            *[load.name for load in self.loads],
            *memories,
            *self.random_parameters,
            *force_names,
            *self.integrals,
        ]

    @property
    def state(self) -> list[str]:
        """The names of all variables of the state, in a kernel's order."""
        return [*self.names, *[c.velocity for c in self.coordinates if c.bath.inertia], *self.extras]

    @property
    def forces(self) -> list[Node]:
        return [coordinate.force for coordinate in self.coordinates]

    @property
    def start(self) -> list[float]:
        return [coordinate.start for coordinate in self.coordinates]

    def uses(self, name: str) -> bool:
        """Return whether a force, a gain, a margin or the reaction coordinate depends on this name."""
        gains = [gain for source in self.sources for gain in source.gains]
        return any(name in names(node) for node in (*self.forces, *gains, *self.margins, self.progress or 0.0))

    def at_start(self, gamma: float) -> dict[str, float]:
        """Return the value of every name at the start, at this bias."""
        moving = {c.name: c.start for c in self.coordinates} | {c.velocity: c.speed for c in self.coordinates}
        extras = {name: self.initial.get(name, 0.0) for name in self.extras}
        return extras | moving | self.parameters | {"t": 0.0, "gamma": gamma}

    def values_of(self, states: np.ndarray, t: Any, gamma: Any) -> dict[str, Any]:
        """Return the values that `evaluate` needs at a kernel's states: a row per state, and a column per site."""
        sites = max(self.sites, 1)
        parts = {name: states[:, i * sites : (i + 1) * sites].astype(float) for i, name in enumerate(self.state)}
        clock = {"t": np.reshape(t, (-1, 1)), "gamma": np.reshape(gamma, (-1, 1)), SITE: np.arange(sites)[None] * 1.0}
        return self.parameters | parts | clock
