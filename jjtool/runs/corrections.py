"""What the checks change in a run to make it right. The physics stays that of the file."""

from dataclasses import asdict, dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

from jjtool.expressions.calculus import minus, plus, times, total
from jjtool.expressions.sites import SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, call, names, substituted
from jjtool.systems.equations import Equations, velocity_name


class Levels(NamedTuple):
    """A threshold as plain bounds on its core: log(x + y) > 0 is x + y > 1."""

    margin: int
    low: float | None
    high: float | None


class Fence(NamedTuple):
    """A pole of the force or a steep wall, which a true path never passes but a finite step may."""

    coordinate: int
    position: float
    side: int  # of the start on which it lies
    gap: float  # within this distance of it, the force grows no more
    wall: bool = False
    #: Of a slanted plane, as for 1/(x - y). `position` and `side` then count along this unit vector.
    normal: tuple[float, ...] = ()

    def shares(self) -> dict[int, float]:
        """Of each coordinate in the distance from it."""
        return {i: share for i, share in enumerate(self.normal) if share} or {self.coordinate: 1.0}


@dataclass(frozen=True)
class Amendments:
    levels: tuple[Levels, ...] = ()
    fences: tuple[Fence, ...] = ()
    #: Thresholds lie so close that their order within a step matters, which release 0.1.0 got wrong.
    close_thresholds: bool = False
    relaxation: float | None = None  # for splitting: the measured time, where the slope at the start misleads
    by_energy: bool = False  # for splitting: progress is the energy, as another misses a route
    settle: float | None = None  # for a mean voltage: the time that `settle: auto` stands for

    def plain(self) -> dict[str, Any]:
        """As JSON, with only what is in use."""
        parts = {key: value for key, value in asdict(self).items() if value}
        parts = {key: [list(item) for item in part] if isinstance(part, tuple) else part for key, part in parts.items()}
        for fence in parts.get("fences", ()):
            fence += fence.pop()  # a normal's components follow the rest
        return parts

    @classmethod
    def of(cls, plain: dict[str, Any]) -> "Amendments":
        fixed = Fence._fields.index("normal")
        lists: dict[str, Any] = {
            "levels": tuple(Levels(*item) for item in plain.get("levels", ())),
            "fences": tuple(
                Fence(*item[:fixed])._replace(normal=tuple(item[fixed:])) for item in plain.get("fences", ())
            ),
        }
        return cls(**plain | lists)

    def applied(self, equations: Equations) -> Equations:
        margins = list(equations.margins)
        for number, low, high in self.levels:
            inner = core(margins[number], equations)
            sides = [] if low is None else [call("-", low, inner)]
            sides += [] if high is None else [call("-", inner, high)]
            margins[number] = reduce(lambda a, b: call("max", a, b), sides)
        equations = replace(equations, margins=tuple(margins))
        return reduce(_fenced, self.fences, equations)


def core(margin: Node, equations: Equations) -> Node:
    """The smallest part of a margin through which all that varies enters it."""
    varying = names(margin) - (set(equations.parameters) - set(equations.drawn))
    if len(varying) == 1 and not equations.sites:
        return varying.pop()
    while isinstance(margin, Call) and margin.function not in SITE_FUNCTIONS:
        parts = {argument for argument in margin.arguments if names(argument) & varying}
        if len(parts) != 1:
            break
        margin = parts.pop()
    return margin


def _fenced(equations: Equations, fence: Fence) -> Equations:
    """A step that ends behind the fence is reflected."""
    if fence.normal:
        return _fenced_aslant(equations, fence)
    coordinate = equations.coordinates[fence.coordinate]
    x, v = (equations.updates.get(name, name) for name in (coordinate.name, coordinate.velocity))
    behind = minus(x, fence.position) if fence.side > 0 else minus(fence.position, x)
    updates: dict[str, Node] = {coordinate.name: call("where", behind, minus(2 * fence.position, x), x)}
    if coordinate.bath.inertia:
        updates[coordinate.velocity] = call("where", behind, times(-1.0, v), v)
    held = call("min" if fence.side > 0 else "max", coordinate.name, fence.position - fence.side * fence.gap)
    coordinates = [replace(c, force=substituted(c.force, {coordinate.name: held})) for c in equations.coordinates]
    return replace(equations, coordinates=tuple(coordinates), updates=equations.updates | updates)


def _fenced_aslant(equations: Equations, fence: Fence) -> Equations:
    outward = {equations.names[i]: fence.side * share for i, share in fence.shares().items()}

    def along(parts: list[Node]) -> Node:
        return total([times(share, part) for share, part in zip(outward.values(), parts, strict=True)])

    def moved(parts: list[Node], back: Node) -> list[Node]:
        return [minus(part, times(share, back)) for share, part in zip(outward.values(), parts, strict=True)]

    velocities = [velocity_name(x) for x in outward]
    x, v = ([equations.updates.get(name, name) for name in group] for group in (outward, velocities))
    behind = minus(along(x), fence.side * fence.position)
    updates = dict(zip(outward, moved(x, times(2.0, call("max", behind, 0.0))), strict=True))
    if equations.bath.inertia:
        updates |= zip(velocities, moved(v, call("where", behind, times(2.0, along(v)), 0.0)), strict=True)
    too_close = call("max", plus(along(list(outward)), fence.gap - fence.side * fence.position), 0.0)
    held = dict(zip(outward, moved(list(outward), too_close), strict=True))
    coordinates = [replace(c, force=substituted(c.force, held)) for c in equations.coordinates]
    return replace(equations, coordinates=tuple(coordinates), updates=equations.updates | updates)
