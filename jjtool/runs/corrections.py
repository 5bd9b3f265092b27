"""What the accuracy checks change in a run to make it right. The physics stays that of the file."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from jjtool.expressions.calculus import minus, plus, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.sites import SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, call, names, replaced, substituted
from jjtool.systems.equations import Equations, velocity_name
from jjtool.systems.rough_gains import with_smoothed_jumps


class ThresholdBounds(NamedTuple):
    """A threshold, rewritten as plain bounds on its innermost varying part: log(x + y) > 0 becomes x + y > 1."""

    margin: int  # the number of the threshold
    low: float | None
    high: float | None
    #: For a round target, the value of that part at its centre. The square root of the difference is then bounded.
    extremum: float | None = None

    def margin_in(self, inner: Node) -> Node:
        """Return the rewritten margin, given the varying part."""
        low, high = self.low, self.high
        if (extremum := self.extremum) is not None:
            inner = formula("sign(inner - c) * sqrt(abs(inner - c))", inner=inner, c=extremum)
            low, high = (x if x is None else math.copysign(abs(x - extremum) ** 0.5, x - extremum) for x in (low, high))
        sides = [] if low is None else [call("-", low, inner)]
        sides += [] if high is None else [call("-", inner, high)]
        return reduce(lambda a, b: call("max", a, b), sides)


class Clamp(NamedTuple):
    """The range to which a coordinate is cut back after a long jump. A limit that is None doesn't apply."""

    coordinate: int
    low: float | None
    high: float | None
    speed: float | None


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
    clamps: tuple[Clamp, ...] = ()
    #: Trajectories meet a jump or an infinite slope of a noise's gain, so steps freeze the gains at their start.
    frozen_gains: bool = False
    #: In Stratonovich's sense, the jumps of the gains are spread over the noise of a step of this length.
    smoothed_jumps: float | None = None
    #: For splitting along a ramp: at each bias, trajectories start where the ramp has taken the well.
    follows_well: bool = False
    #: For splitting a chain: the threshold's margin is the reaction coordinate, in place of the sites' energy.
    use_margin: bool = False
    #: For a probability by splitting: `max_time` is so short that the reaction coordinate must count the time left.
    short_horizon: bool = False
    #: For a probability by splitting: subset simulation takes the place of the trees, which timing jitter defeats.
    subset_simulation: bool = False
    #: For `threshold: error`: the values that `Equations.slipping` have at `max_time` without noise.
    reference_phases: tuple[float, ...] = ()
    #: For splitting: the position of the well's bottom. The energy is measured from there, as the start lies higher.
    well_bottom: tuple[float, ...] = ()
    #: For a probability from a steady rate: the passages within this time from the start are computed separately.
    transient_time: float | None = None

    @property
    def depend_on_step(self) -> bool:
        return bool(self.boundaries or self.clamps or self.smoothed_jumps)

    def applied_to(self, equations: Equations) -> Equations:
        if equations.smooth_form and not self.frozen_gains:
            equations = equations.smooth_form
        if self.smoothed_jumps:
            equations = with_smoothed_jumps(equations, self.smoothed_jumps)
        if not (self.threshold_bounds or self.boundaries or self.clamps):
            return equations
        margins = list(equations.margins)
        for bounds in self.threshold_bounds:
            margins[bounds.margin] = bounds.margin_in(varying_part(margins[bounds.margin], equations))
        equations = reduce(_with_boundary, self.boundaries, replace(equations, margins=tuple(margins)))
        return reduce(_with_clamp, self.clamps, equations)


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


def _with_clamp(equations: Equations, clamp: Clamp) -> Equations:
    """Return the equations in which a coordinate is cut back, both after a step and where a force uses it."""

    def within(node: Node, low: float | None, high: float | None) -> Node:
        node = node if low is None else call("max", node, low)
        return node if high is None else call("min", node, high)

    x, v = equations.names[clamp.coordinate], equations.coordinates[clamp.coordinate].velocity
    limits = {x: (clamp.low, clamp.high)} | ({v: (-clamp.speed, clamp.speed)} if clamp.speed else {})
    held: dict[Node, Node] = {name: within(name, *limits[name]) for name in limits}
    held |= {call(one, name): within(call(one, name), *limits[name]) for name in limits for one in SITE_FUNCTIONS}
    coordinates = [replace(one, force=replaced(one.force, held)) for one in equations.coordinates]
    updates = {name: within(equations.updates.get(name, name), *limits[name]) for name in limits}
    return replace(equations, coordinates=tuple(coordinates), updates=equations.updates | updates)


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
