"""Forces, noises and margins that change quickly in time: when they do so, and the bias that a step leaves there.

Only the worst moment matters here, and it may lie at any of many scales of time. So a beam search finds it, where a sum
over all features would need the partition of expressions/time_partition.py.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from jjtool.expressions.calculus import derivative, plus, times, total
from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.searching import between, split
from jjtool.expressions.sites import SITE, SITE_FUNCTIONS
from jjtool.expressions.time_partition import finite_values
from jjtool.expressions.tree import Call, Node, call, depends_on, evaluate, for_uniform_chain, names, substituted
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.equations import Equations
from jjtool.systems.problem import Problem

_OCTAVES = 48  # the octaves of time below the horizon that are searched
_BEAM_WIDTH = 8  # the intervals that the search keeps in each octave
_SUBDIVISIONS = 8  # the parts into which it splits each of those in a round
_ROUNDS = 13  # of that search
_MIN_DIP_STEPS = 16  # the steps needed to resolve a threshold that comes near for a moment
_MOST_SITES = 16  # of a chain that are searched, if its drive differs from site to site
#: In the search, each site function differs from the site's own value by so many spreads, so that a pulse in a
#: coupling shows. No usual combination of these shifts cancels.
_SITE_SHIFTS = {"left": 1.0, "right": 0.4, "mean": -0.7, "highest": 1.5, "lowest": -1.5}

Kind = Literal["force", "noise", "margin"]


class TypicalMotion(NamedTuple):
    """What the pilots show of the motion, against which a pulse is judged."""

    spreads: np.ndarray  # of each coordinate
    speeds: Sequence[float]  # the root mean square velocities; zero without inertia
    step: float  # that the motion would allow without any pulse


@dataclass(frozen=True)
class FastChanges:
    """The times at which a force, the strength of a noise or a margin changes fastest, at one state."""

    kind: Kind
    #: The force, the margin or, for a noise, the inverse of the time in which it moves a coordinate by its spread.
    node: Node
    values: Mapping[str, Any]
    times: np.ndarray
    #: The integral of the node over time, or for a margin its change, that matches a coordinate's own spread.
    scale: float
    axis: int | None = None  # the coordinate that a force acts on

    def largest_changes(self, windows: np.ndarray) -> np.ndarray:
        """Return an upper bound on the change within each of these spans of time."""
        half = windows[:, None] / 2
        low, high = bounds(
            self.node, {**self.values, "t": Interval(np.maximum(self.times - half, 0), self.times + half)}
        )
        with np.errstate(invalid="ignore"):
            return np.asarray(np.broadcast_to(high - low, (len(windows), len(self.times))).max(axis=1))

    def bias(self, step: Any) -> float:
        """Return the largest relative error that a step causes at any of these times."""
        window = _MIN_DIP_STEPS * step if self.kind == "margin" else step
        early, late = np.maximum(self.times - window / 2, 0), self.times + window / 2
        with np.errstate(all="ignore"):
            low, high = bounds(self.node, {**self.values, "t": Interval(early, late)})
            if self.kind != "margin":  # on average, an edge comes a quarter of a step early or late
                error = (high - low) * step / 4 / (self.scale + 10 * np.abs(np.clip(0, low, high)) * step)
            else:
                first, last = (evaluate(self.node, {**self.values, "t": t}) for t in (early, late))
                error = 0.1 * (high - np.maximum(first, last)) / self.scale
        return float(np.max(error, where=np.isfinite(error), initial=0))


def times_of_fastest_change(node: Node, values: Mapping[str, Any], horizon: float) -> np.ndarray:
    """Return the times at which the node's interval bounds are widest, by a beam search in each octave."""
    edges = np.append(0, horizon * 2.0 ** np.arange(1 - _OCTAVES, 1))
    early, late, found = edges[:-1], edges[1:], []
    for _ in range(_ROUNDS):
        early, late = (part.reshape(_OCTAVES, -1) for part in split(early, late, _SUBDIVISIONS))
        low, high = bounds(node, {**values, "t": Interval(early, late)})
        with np.errstate(invalid="ignore"):
            spread = np.nan_to_num(np.broadcast_to(high - low, early.shape), nan=0.0, posinf=math.inf)
        widest = np.argsort(-spread, axis=1, kind="stable")[:, :_BEAM_WIDTH]
        early, late = (np.take_along_axis(part, widest, axis=1).ravel() for part in (early, late))
        found.append((early + late)[::_BEAM_WIDTH] / 2)
    return np.concatenate([*found, (early + late) / 2])


def fast_changes(
    problem: Problem, states: Sequence[Mapping[str, float]], horizon: float, motion: TypicalMotion
) -> list[FastChanges]:
    """Return the FastChanges of each force, noise and margin that depends on time or on a ramp, at each state."""
    equations, found = problem.equations, []
    ramp = {"gamma": plus(problem.tilt, times(problem.ramp, "t"))} if problem.ramp else {}
    for state in states:
        for kind, node, scale, axis in _parts_and_scales(equations, state, motion):
            if depends_on(node := substituted(node, ramp), "t"):
                for values in _at_most_driven_sites(node, state, equations.sites, horizon):
                    in_time = _with_constant_terms_merged(node, values)
                    moments = times_of_fastest_change(in_time, values, horizon)
                    changes = FastChanges(kind, in_time, values, moments, scale, axis)
                    found.append(_with_scale_from_its_area(changes, horizon, motion.step))
    return found


def _parts_and_scales(
    equations: Equations, values: Mapping[str, float], motion: TypicalMotion
) -> Iterator[tuple[Kind, Node, float, int | None]]:
    """Yield the kind, the tree, the scale and the axis of each part of the equations, as FastChanges holds them."""
    spreads = dict(zip(equations.names, map(float, motion.spreads), strict=True))
    for axis, force in enumerate(equations.forces):
        impulse = max(effective_bath(equations, axis, values).damping * motion.spreads[axis], motion.speeds[axis])
        yield "force", _for_one_site(force, spreads) if equations.sites else force, impulse, axis
        for source in (one for one in equations.sources if names(one.gains[axis])):
            gain = times(equations.force_unit / (impulse or 1.0), source.gains[axis])
            yield "noise", source.noise.spreading_rate(gain), 1.0 if impulse else 0.0, None
    for margin in map(for_uniform_chain, equations.margins):
        slopes = [abs(evaluate(derivative(margin, x), values)) for x in equations.names]
        change = float(np.dot(slopes, motion.spreads)) or 0.01 * abs(float(evaluate(margin, values)))
        yield "margin", margin, change, None


def _for_one_site(node: Node, spreads: Mapping[str, float]) -> Node:
    """Return the tree of one site whose neighbours are displaced from it by about these spreads."""
    if not isinstance(node, Call):
        return node
    arguments = [_for_one_site(argument, spreads) for argument in node.arguments]
    if node.function not in SITE_FUNCTIONS:
        return call(node.function, *arguments)
    shift = _SITE_SHIFTS[node.function.removesuffix(" around")]
    return substituted(arguments[0], {name: plus(name, shift * spread) for name, spread in spreads.items()})


def _at_most_driven_sites(
    node: Node, state: Mapping[str, float], sites: int, horizon: float
) -> list[Mapping[str, float]]:
    """Return the state at the site where the node changes most, for each of a few groups of neighbouring sites."""
    if not depends_on(_with_constant_terms_merged(node, state), SITE):
        return [state]
    low, high = bounds(node, {**state, SITE: np.arange(sites) * 1.0, "t": Interval(0.0, horizon)})
    ranges = np.nan_to_num(high - low, nan=math.inf)
    chosen = [group[np.argmax(ranges[group])] for group in np.array_split(np.arange(sites), min(sites, _MOST_SITES))]
    return [{**state, SITE: float(site)} for site in chosen if ranges[site]]


def _with_scale_from_its_area(changes: FastChanges, horizon: float, step: float) -> FastChanges:
    """Return the changes with a scale that allows for the pulses themselves, which the pilots may have missed.

    A pulse spreads its coordinate at least by what it gives within one of the pilots' steps. A burst of noise is
    compared with its whole area if that is small, because even a weak burst may cause all the escapes.
    """
    if changes.kind == "margin":
        return changes
    scale = min(changes.scale, _largest_area(changes, horizon)) if changes.kind == "noise" else changes.scale
    return replace(changes, scale=max(scale, _largest_area(changes, step)))


def _largest_area(changes: FastChanges, longest: float) -> float:
    """Return the area of the largest rectangle, up to this length, that fits under the node beside one of its times."""
    offsets = np.outer(longest * 2.0 ** -np.arange(_OCTAVES), [-1, 1]).reshape(-1, 1)
    # A rectangle begins a quarter of the way out, which keeps it clear of the pulse's edge.
    near, far = (np.maximum(changes.times + share * offsets, 0) for share in (0.25, 1.0))
    low, high = bounds(changes.node, {**changes.values, "t": between(near, far)})
    areas = np.abs(np.clip(0, low, high) * (far - near))
    return float(np.max(areas, where=np.isfinite(areas), initial=0))


def _with_constant_terms_merged(node: Node, values: Mapping[str, float]) -> Node:
    """Return the function of time at this state. A large system's forces are long sums, of which few terms vary."""
    constant, varying, pending = 0.0, [], [(1.0, node)]
    while pending:
        sign, part = pending.pop()
        if not depends_on(part, "t"):
            constant += sign * float(evaluate(part, values))
        elif isinstance(part, Call) and part.function in ("+", "-"):
            pending += zip((sign, sign if part.function == "+" else -sign), part.arguments, strict=True)
        else:
            varying.append(times(sign, part))
    return total([constant, *varying])


def states_at_extreme_forces(
    problem: Problem, changes: Sequence[FastChanges], horizon: float
) -> list[dict[str, float]]:
    """Return states at the times when a force is extreme. A force that only grows has no extreme that is met."""
    states = []
    for one in changes:
        forces = finite_values(one.node, one.values, one.times)
        for t in one.times[[np.argmin(forces), np.argmax(forces)]] if one.kind == "force" else ():
            values = {**one.values, "t": float(t), "gamma": problem.tilt + (problem.ramp or 0) * float(t)}
            if t < horizon / 2 and all(
                evaluate(for_uniform_chain(margin), values) < 0 for margin in problem.equations.margins
            ):
                states.append(values)
    return states
