"""What the accuracy checks change in a run to make it right. The physics stays that of the file."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from jjtool.expressions.calculus import minus, plus, times, total
from jjtool.expressions.sites import SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, call, names, substituted
from jjtool.systems.equations import Equations, velocity_name


class ThresholdBounds(NamedTuple):
    """A threshold, rewritten as plain bounds on its innermost varying part: log(x + y) > 0 becomes x + y > 1."""

    margin: int  # the number of the threshold
    low: float | None
    high: float | None


class ReflectingBoundary(NamedTuple):
    """A plane at a pole of the force or at a steep wall. A true path never passes it, but a finite step may."""

    coordinate: int
    position: float
    side: int  # 1 if it lies above the start, and -1 if below
    gap: float  # within this distance of the plane, the force is held constant
    wall: bool = False
    #: The unit normal of a slanted plane, as for 1/(x - y). `position` and `side` then count along it.
    normal: tuple[float, ...] = ()

    def components(self) -> dict[int, float]:
        """Return the components of the normal that are not zero, by the number of their coordinate."""
        return {i: share for i, share in enumerate(self.normal) if share} or {self.coordinate: 1.0}


@dataclass(frozen=True)
class Corrections:
    threshold_bounds: tuple[ThresholdBounds, ...] = ()
    boundaries: tuple[ReflectingBoundary, ...] = ()
    #: Two thresholds lie within a step. This changes only the run's name: release 0.1.0 got their order wrong.
    close_thresholds: bool = False
    #: For splitting: the measured relaxation time of the well, where the slope at the start misleads.
    relaxation_time: float | None = None
    #: For splitting: the energy is the reaction coordinate, because the usual one misses an escape route.
    use_energy: bool = False
    #: For a time average: the time that `settle: auto` stands for.
    burn_in: float | None = None

    @property
    def depend_on_step(self) -> bool:
        return bool(self.boundaries)

    def applied_to(self, equations: Equations) -> Equations:
        if not (self.threshold_bounds or self.boundaries):
            return equations
        margins = list(equations.margins)
        for number, low, high in self.threshold_bounds:
            inner = varying_part(margins[number], equations)
            sides = [] if low is None else [call("-", low, inner)]
            sides += [] if high is None else [call("-", inner, high)]
            margins[number] = reduce(lambda a, b: call("max", a, b), sides)
        return reduce(_with_boundary, self.boundaries, replace(equations, margins=tuple(margins)))


def varying_part(margin: Node, equations: Equations) -> Node:
    """Return the smallest part of a threshold's expression that holds everything in it that varies."""
    varying = names(margin) - (set(equations.parameters) - set(equations.drawn))
    if len(varying) == 1 and not equations.sites:
        return varying.pop()
    while isinstance(margin, Call) and margin.function not in SITE_FUNCTIONS:
        parts = {argument for argument in margin.arguments if names(argument) & varying}
        if len(parts) != 1:
            break
        margin = parts.pop()
    return margin


def _with_boundary(equations: Equations, boundary: ReflectingBoundary) -> Equations:
    """Return the equations in which a step that ends behind the boundary is reflected."""
    if boundary.normal:
        return _with_slanted_boundary(equations, boundary)
    coordinate = equations.coordinates[boundary.coordinate]
    x, v = (equations.updates.get(name, name) for name in (coordinate.name, coordinate.velocity))
    behind = minus(x, boundary.position) if boundary.side > 0 else minus(boundary.position, x)
    updates: dict[str, Node] = {coordinate.name: call("where", behind, minus(2 * boundary.position, x), x)}
    if coordinate.bath.inertia:
        updates[coordinate.velocity] = call("where", behind, times(-1.0, v), v)
    held = call(
        "min" if boundary.side > 0 else "max", coordinate.name, boundary.position - boundary.side * boundary.gap
    )
    coordinates = [replace(c, force=substituted(c.force, {coordinate.name: held})) for c in equations.coordinates]
    return replace(equations, coordinates=tuple(coordinates), updates=equations.updates | updates)


def _with_slanted_boundary(equations: Equations, boundary: ReflectingBoundary) -> Equations:
    outward = {equations.names[i]: boundary.side * share for i, share in boundary.components().items()}

    def along(parts: list[Node]) -> Node:
        return total([times(share, part) for share, part in zip(outward.values(), parts, strict=True)])

    def moved(parts: list[Node], back: Node) -> list[Node]:
        return [minus(part, times(share, back)) for share, part in zip(outward.values(), parts, strict=True)]

    velocities = [velocity_name(x) for x in outward]
    x, v = ([equations.updates.get(name, name) for name in group] for group in (outward, velocities))
    behind = minus(along(x), boundary.side * boundary.position)
    updates = dict(zip(outward, moved(x, times(2.0, call("max", behind, 0.0))), strict=True))
    if equations.bath.inertia:
        updates |= zip(velocities, moved(v, call("where", behind, times(2.0, along(v)), 0.0)), strict=True)
    too_close = call("max", plus(along(list(outward)), boundary.gap - boundary.side * boundary.position), 0.0)
    held = dict(zip(outward, moved(list(outward), too_close), strict=True))
    coordinates = [replace(c, force=substituted(c.force, held)) for c in equations.coordinates]
    return replace(equations, coordinates=tuple(coordinates), updates=equations.updates | updates)
