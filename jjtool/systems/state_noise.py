"""Noise that depends on the state: Itô's sense as Stratonovich's, and the lengths that it leaves alone."""

from dataclasses import replace

import numpy as np

from jjtool.expressions.calculus import derivative, minus, square, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, evaluate
from jjtool.systems.equations import Equations, Source

_TEST_POINTS = 16


def noise_induced_drift(equations: Equations, source: Source) -> list[Node]:
    """How fast each of its gains changes as the noise itself moves the state. Only then does the sense matter."""
    moves = {
        one.velocity if one.bath.inertia else one.name: times(1.0 if one.bath.inertia else 1 / one.bath.damping, gain)
        for one, gain in zip(equations.coordinates, source.gains, strict=True)
    }
    return [total([times(move, derivative(gain, name)) for name, move in moves.items()]) for gain in source.gains]


def ito_to_stratonovich(equations: Equations) -> Equations:
    coordinates = equations.coordinates
    for source in equations.sources:
        changes = zip(coordinates, noise_induced_drift(equations, source), strict=True)
        coordinates = tuple(
            replace(c, force=minus(c.force, times(source.noise.white, change))) for c, change in changes
        )
    sources = tuple(replace(source, ito_jumps=bool(source.noise.jump)) for source in equations.sources)
    return replace(equations, coordinates=coordinates, sources=sources)


def with_renormalisation(equations: Equations) -> Equations:
    """A vector that forces and noise only turn, as they do a magnetization, gets its length back after each step."""
    groups: list[set[int]] = []
    for source in equations.sources:
        touched = {i for i, gain in enumerate(source.gains) if gain != 0.0}
        groups = [one for one in groups if not one & touched] + [
            touched.union(*[one for one in groups if one & touched])
        ]
    updates: dict[str, Node] = {}
    for group in groups:
        members = [equations.coordinates[i] for i in sorted(group)]
        if len(members) > 1 and _conserves_length(equations, sorted(group)):
            parts = {
                "length": float(np.linalg.norm([c.start for c in members])),
                "sum": total([square(c.name) for c in members]),
            }
            updates |= {c.name: formula("x * (length / sqrt(sum))", x=c.name, **parts) for c in members}
    return replace(equations, updates=equations.updates | updates) if updates else equations


def _conserves_length(equations: Equations, group: list[int]) -> bool:
    """Tried at random points of the sphere through the start, and at random times and biases."""
    members, rng = [equations.coordinates[i] for i in group], np.random.default_rng(0)
    length = np.linalg.norm([c.start for c in members])
    if not length or any(c.bath.inertia or c.bath.temperature or c.name in equations.drawn for c in members):
        return False
    points = rng.normal(size=(len(members), _TEST_POINTS))
    points *= length / np.linalg.norm(points, axis=0)
    values = {
        name: value + rng.random(_TEST_POINTS) for name, value in equations.at_start(0.0).items()
    } | equations.parameters
    values |= {c.name: x for c, x in zip(members, points, strict=True)} | {"t": np.geomspace(1e-12, 1e6, _TEST_POINTS)}
    for field in (equations.forces, *[source.gains for source in equations.sources]):
        parts = np.array(
            [x * evaluate(field[i], values) / c.bath.damping for i, c, x in zip(group, members, points, strict=True)]
        )
        if not (np.abs(parts.sum(axis=0)) <= 1e-9 * np.abs(parts).sum(axis=0)).all():
            return False
    return True
