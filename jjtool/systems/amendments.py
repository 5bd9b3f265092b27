"""What the checks change in a run to make it right. The physics stays that of the file."""

from dataclasses import asdict, dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

from jjtool.expressions.calculus import minus, times
from jjtool.expressions.tree import Call, Node, call, names, substituted
from jjtool.systems.equations import Equations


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


@dataclass(frozen=True)
class Amendments:
    levels: tuple[Levels, ...] = ()
    fences: tuple[Fence, ...] = ()
    #: Thresholds lie so close that their order within a step matters, which release 0.1.0 got wrong.
    close_thresholds: bool = False
    relaxation: float | None = None  # for splitting: the measured time, where the slope at the start misleads
    by_energy: bool = False  # for splitting: progress is the energy, as another misses a route

    def plain(self) -> dict[str, Any]:
        """As JSON, with only what is in use."""
        parts = {key: value for key, value in asdict(self).items() if value}
        return {key: [list(item) for item in part] if isinstance(part, tuple) else part for key, part in parts.items()}

    @classmethod
    def of(cls, plain: dict[str, Any]) -> "Amendments":
        lists: dict[str, Any] = {
            key: tuple(kind(*item) for item in plain.get(key, ()))
            for key, kind in (("levels", Levels), ("fences", Fence))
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
    varying = names(margin) - set(equations.parameters)
    if len(varying) == 1:
        return varying.pop()
    while isinstance(margin, Call):
        parts = {argument for argument in margin.arguments if names(argument) & varying}
        if len(parts) != 1:
            break
        margin = parts.pop()
    return margin


def _fenced(equations: Equations, fence: Fence) -> Equations:
    """A step that ends behind the fence is reflected."""
    coordinate = equations.coordinates[fence.coordinate]
    x, v = (equations.updates.get(name, name) for name in (coordinate.name, coordinate.velocity))
    behind = minus(x, fence.position) if fence.side > 0 else minus(fence.position, x)
    updates: dict[str, Node] = {coordinate.name: call("where", behind, minus(2 * fence.position, x), x)}
    if coordinate.bath.inertia:
        updates[coordinate.velocity] = call("where", behind, times(-1.0, v), v)
    held = call("min" if fence.side > 0 else "max", coordinate.name, fence.position - fence.side * fence.gap)
    coordinates = [replace(c, force=substituted(c.force, {coordinate.name: held})) for c in equations.coordinates]
    return replace(equations, coordinates=tuple(coordinates), updates=equations.updates | updates)
