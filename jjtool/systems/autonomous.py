"""Equations that depend on time, as splitting needs them: with all that a copy must inherit in their state.

Time becomes a coordinate, counted in steps, which float adds exactly. And each coordinate gets a twin that feels no
noise. Progress is measured from the twin, so it knows of the time: what a drive does by itself counts for nothing.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from jjtool.expressions.calculus import extract_drives, minus, plus, times
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, evaluate, names, replaced, substituted
from jjtool.systems.clocks import Timer
from jjtool.systems.equations import Bath, Coordinate, Equations, velocity_name
from jjtool.systems.signals.signal import FIRST_STEP

COUNT = "the count"
_MOST_BEATS = 16  # of the longest period, in the common one


class Timing(NamedTuple):
    """In steps. Either the equations repeat, or all ends at a horizon."""

    period: float | None = None
    horizon: int | None = None


def common_period(equations: Equations) -> float:
    """Zero if they don't depend on time; infinite if they never repeat."""
    timers = [clock for clock in equations.clocks if isinstance(clock, Timer)]
    if any(timer.every is None and not any(t.every and t.origin == timer.origin for t in timers) for timer in timers):
        return math.inf
    frequencies: list[Node] = []
    for node in (*equations.forces, *equations.margins, *[gain for one in equations.sources for gain in one.gains]):
        node = replaced(node, {timer.tree: 0.0 for timer in timers} | ({FIRST_STEP: 1.0} if timers else {}))
        if "t" in names(extract_drives(node, equations.parameters, frequencies)):
            return math.inf
    omegas = [abs(float(evaluate(omega, equations.parameters))) for omega in frequencies]
    periods = [2 * math.pi / omega for omega in omegas if omega] + [timer.every for timer in timers if timer.every]
    common = max(periods, default=0.0)
    for period in periods:
        ratio = Fraction(common / period).limit_denominator(_MOST_BEATS)
        if abs(ratio * period / common - 1) > 1e-9:
            return math.inf
        common *= ratio.denominator
    return common


def autonomous(equations: Equations, step: float, timing: Timing, progress: Node, twinned: bool) -> Equations:
    """`progress` is that of the system at rest, unless it is not `twinned`."""
    twins = (
        {name: f"twin {name}" for name in (*equations.names, *[load.name for load in equations.loads])}
        if twinned
        else {}
    )
    twins |= {velocity_name(name): velocity_name(twin) for name, twin in twins.items()}
    time: Node = times(COUNT, step)
    steady: dict[Node, Node] = {}
    if timing.period:  # the pulses have always been coming
        for timer in (clock for clock in equations.clocks if isinstance(clock, Timer)):
            steady[timer.tree] = timer.wrapped(minus(time, timer.origin % timer.every)) if timer.every else 1e30
        steady[FIRST_STEP] = 1.0

    def timed(node: Node) -> Node:
        return substituted(replaced(node, steady), {"t": time})

    own = [replace(c, force=timed(c.force)) for c in equations.coordinates]
    quiet = [
        replace(c, name=twins[c.name], force=substituted(c.force, twins), bath=replace(c.bath, temperature=0.0))
        for c in own * twinned
    ]
    loads = [
        replace(
            one, name=twins[one.name], coordinate=one.coordinate + len(own), bath=replace(one.bath, temperature=0.0)
        )
        for one in equations.loads * twinned
    ]
    inertia = not equations.is_first_order
    push = 0.0 if inertia else 1 / step / equations.force_unit
    clock = Coordinate(COUNT, push, 0.0, Bath(0.0 if inertia else 1.0, 0.0, inertia), inertia / step)

    moved: dict[str, Node] = {}
    for coordinate in equations.coordinates * twinned:
        twin = twins[coordinate.name]
        moved[coordinate.name] = plus(minus(coordinate.name, twin), coordinate.start)
        moved[coordinate.velocity] = minus(coordinate.velocity, velocity_name(twin))
    progress = substituted(progress, moved | {"t": 0.0}) if twinned else timed(progress)
    updates = {name: timed(tree) for name, tree in equations.updates.items()}
    if timing.period:
        updates[COUNT] = formula("count - where(count - period, period, 0)", count=COUNT, period=timing.period)
    if timing.horizon:
        progress = formula(
            "where(count - end, -1e30, progress)", count=COUNT, end=timing.horizon - 0.5, progress=progress
        )
    return replace(
        equations,
        coordinates=(*own, *quiet, clock),
        margins=tuple(map(timed, equations.margins)),
        loads=(*equations.loads, *loads),
        sources=tuple(
            replace(one, gains=(*map(timed, one.gains), *[0.0] * (len(quiet) + 1))) for one in equations.sources
        ),
        updates=updates,
        progress=progress,
        clocks=(),
        confined=(),
        balanced=False,
    )
