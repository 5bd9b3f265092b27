"""The part of a step that is linear, taken exactly: friction, loads, and noise that is white or has a memory.

Its variables are each coordinate's velocity, or its position if it has no inertia; the loads' velocities; and the
memories; for Heun's scheme, all positions. As it is exact, no load or memory is too quick for the step, and
equipartition holds at any step.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.expressions.calculus import plus, times, total
from jjtool.expressions.tree import Node
from jjtool.systems.equations import Equations

_MAX_PHASE_JUMP = 1e5  # that one impulse takes a phase in a step: float can still fold that


def deviate_name(kind: str, number: int) -> str:
    return f"{kind} {number}"


def force_name(coordinate: int) -> str:
    return f"force {coordinate}"


class BathStep(NamedTuple):
    noise_forces: dict[str, Node]  # drawn before the step, for noise that is not additive
    forces: list[Node]  # with that noise
    unforced: dict[str, Node]  # new values, from the state and from deviates of unit variance
    forced: dict[str, Node]  # for Heun's scheme: those values once the forces have acted too
    gaussians: int
    uniforms: int
    white_responses: list[dict[str, Node]]  # how far each white noise moves each variable in a step


class _Deviates:
    def __init__(self) -> None:
        self.counts = {"gaussian": 0, "uniform": 0}

    def _next(self, kind: str) -> Node:
        self.counts[kind] += 1
        return deviate_name(kind, self.counts[kind] - 1)

    def gaussian(self) -> Node:
        return self._next("gaussian")

    def uniform(self) -> Node:
        return self._next("uniform")


def bath_step(equations: Equations, step: float) -> BathStep:
    variables, drift, noise, response = _linear_system(equations)
    change, integral, covariance = _exact_propagator(drift, noise @ noise.T, step)
    deviates, count = _Deviates(), len(equations.coordinates)
    # A position that follows a velocity has next to no noise of its own.
    roots = _cholesky(covariance, [i for i, name in enumerate(variables) if i < count or name not in equations.names])
    gaussians = [deviates.gaussian() for _ in roots.T]
    # An impulse may come at any moment of the step, so it gets the mean response.
    mean_response = integral @ response / step
    most = math.inf
    if equations.updates and equations.counters:  # a folded phase
        most = _MAX_PHASE_JUMP / np.abs(mean_response).max() / (step if equations.bath.inertia else 1)
    additive = [source for source in equations.sources if source.is_additive]
    impulses = [source.noise.impulse(step, deviates, most) for source in additive]
    shares = mean_response @ np.array([source.gains for source in additive], float).reshape(-1, count).T
    unforced, forced = {}, {}
    for i, name in enumerate(variables):
        unforced[name] = plus(
            name, _linear_combination([*roots[i], *shares[i], *change[i]], [*gaussians, *impulses, *variables])
        )
        if equations.is_first_order and mean_response[i].any():
            forced[name] = plus(
                name, _linear_combination(list(step * mean_response[i]), list(map(force_name, range(count))))
            )

    white_responses = [
        {name: _linear_combination([size], [1.0]) for name, size in zip(variables, one, strict=True)}
        for one in noise.T * step**0.5
    ]
    forces = equations.forces
    noise_forces: dict[str, Node] = {}
    for source in (source for source in equations.sources if not source.is_additive):
        size = math.sqrt(2 * source.noise.white * step)
        white_responses.append(
            {
                name: _linear_combination(list(size * row), list(source.gains))
                for name, row in zip(variables, response, strict=True)
            }
        )
        impulse = plus(
            times(size, deviates.gaussian()) if size else 0.0, source.noise.impulse(step, deviates, math.inf)
        )
        factors = source.gains if source.ito_jumps else [1.0]
        noise_forces |= {
            name: times(g, times(1 / step, impulse)) for name, g in zip(source.force_names, factors, strict=False)
        }
        added = source.force_names if source.ito_jumps else [times(gain, source.name) for gain in source.gains]
        forces = [plus(force, term) for force, term in zip(forces, added, strict=True)]
    return BathStep(
        noise_forces,
        forces,
        unforced,
        forced,
        max(deviates.counts["gaussian"], 1),
        deviates.counts["uniform"],
        white_responses,
    )


def _linear_combination(factors: list[float], terms: list[Node]) -> Node:
    kept = [(float(f"{factor:.13g}"), term) for factor, term in zip(factors, terms, strict=True)]
    return total([times(factor, term) for factor, term in kept])


def _linear_system(equations: Equations) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """The variables z, and the matrices in z' = drift z + noise × white noises + response × forces."""
    coordinates, unit = equations.coordinates, equations.force_unit
    coloured = [source for source in equations.sources if source.noise.memory]
    variables = [c.velocity if c.bath.inertia else c.name for c in coordinates]
    variables += [load.name for load in equations.loads] + [source.name for source in coloured]
    inertial_positions = [c for c in coordinates if c.bath.inertia and equations.is_first_order]
    variables += [c.name for c in inertial_positions]
    axes = np.eye(len(variables))
    mass, drift, noises = np.zeros_like(axes), np.zeros_like(axes), []

    def add_friction(between: np.ndarray, damping: float, temperature: float) -> None:
        friction = damping * np.outer(between, between)
        for i in range(len(variables)):  # where the variable is a position, its velocity is among the unknowns
            if i < len(coordinates) and not coordinates[i].bath.inertia:
                mass[:, i] += friction[:, i]
            else:
                drift[:, i] -= friction[:, i]
        noises.append(math.sqrt(2 * damping * temperature) * between)

    for i, coordinate in enumerate(coordinates):
        mass[i, i] += coordinate.bath.inertia
        add_friction(axes[i], coordinate.bath.damping, coordinate.bath.temperature)
    for i, load in enumerate(equations.loads, len(coordinates)):
        mass[i, i] += load.mass
        add_friction(axes[load.coordinate] - axes[i], load.bath.damping, load.bath.temperature)
    for source in equations.sources:
        push = (
            unit * np.array(source.gains if source.is_additive else [0] * len(coordinates)) @ axes[: len(coordinates)]
        )
        noises.append(math.sqrt(2 * source.noise.white) * push)
        if source.noise.memory:
            (deviation, time), i = source.noise.memory, variables.index(source.name)
            mass[i, i], drift[:, i] = 1, push - axes[i] / time
            noises.append(deviation * math.sqrt(2 / time) * axes[i])
    for coordinate in inertial_positions:
        i = variables.index(coordinate.name)
        mass[i, i], drift[i, variables.index(coordinate.velocity)] = 1, 1
    inverse = np.linalg.inv(mass)
    return variables, inverse @ drift, inverse @ np.transpose(noises), unit * inverse[:, : len(coordinates)]


def _exact_propagator(
    drift: np.ndarray, diffusion: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """exp(drift × step) less one, its integral, and the noise's covariance.

    From a tiny step, by doubling: that keeps the digits of a slow part beside a quick one.
    """
    doublings = 20 + max(0, math.ceil(math.log2(np.abs(np.diag(drift)).max() * step + 1e-300)))
    small, one = drift * (step / 2**doublings), np.eye(len(drift))
    change, integral = small + small @ small / 2, (one + small / 2) * (step / 2**doublings)
    covariance = integral @ diffusion @ (one + small / 2).T
    for _ in range(doublings):
        covariance = covariance + (one + change) @ covariance @ (one + change).T
        integral, change = 2 * integral + change @ integral, 2 * change + change @ change
    return change, integral, covariance


def _cholesky(covariance: np.ndarray, leading: list[int]) -> np.ndarray:
    """Cholesky's factor, without the columns of noise that is not there."""
    left, columns = covariance.copy(), []
    for i in leading:
        if left[i, i] > 1e-9 * covariance[i, i]:
            columns.append(np.where(np.arange(len(left)) < i, 0, left[:, i] / math.sqrt(left[i, i])))
            left -= np.outer(columns[-1], columns[-1])
    return np.reshape(columns, (-1, len(left))).T
