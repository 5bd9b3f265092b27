"""Multiplicative noise: conversion from Itô's sense to Stratonovich's, and vectors whose length it conserves."""

from dataclasses import replace

import numpy as np

from jjtool.expressions.calculus import derivative, minus, square, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, evaluate
from jjtool.systems.equations import Equations, Source

#: The number of random points at which the conservation of a length is tested.
_TEST_POINTS = 16


def noise_induced_drift(equations: Equations, source: Source) -> list[Node]:
    """Return (g·∇)g for a source's gains g. Itô's and Stratonovich's senses differ only where it is not zero."""
    moves = {
        one.velocity if one.bath.inertia else one.name: times(1.0 if one.bath.inertia else 1 / one.bath.damping, gain)
        for one, gain in zip(equations.coordinates, source.gains, strict=True)
    }
    return [total([times(move, derivative(gain, name)) for name, move in moves.items()]) for gain in source.gains]


def ito_to_stratonovich(equations: Equations) -> Equations:
    """Return the Stratonovich equations that are equivalent to these equations read in Itô's sense."""
    coordinates = equations.coordinates
    for source in equations.sources:
        changes = zip(coordinates, noise_induced_drift(equations, source), strict=True)
        coordinates = tuple(
            replace(c, force=minus(c.force, times(source.noise.white, change))) for c, change in changes
        )
    sources = tuple(replace(source, is_frozen=bool(source.noise.jump)) for source in equations.sources)
    return replace(equations, coordinates=coordinates, sources=sources)


def with_renormalisation(equations: Equations) -> Equations:
    """Return the equations with updates that restore the length of each vector that they only rotate.

    A magnetization is such a vector. The candidates are the groups of coordinates that share sources of noise.
    """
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
    """Return whether the force and all gains are tangent to the sphere through the start of these coordinates.

    That is tested at random points of the sphere, and at various times and biases.
    """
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
