"""First guesses for splitting, from the force at the start and along straight lines from it. Pilots correct them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jjtool.errors import SettingError
from jjtool.expressions.calculus import derivative, extract_drives, phase_name
from jjtool.expressions.searching import first_positive
from jjtool.expressions.tree import Node, evaluate, for_uniform_chain
from jjtool.runs.run import Run
from jjtool.systems.equations import Bath, Equations

_DISTANCES = np.concatenate([[0], np.geomspace(1e-6, 1e6, 480)])
_HIGHEST = 25.0  # kT: realizations climb no higher than this
_RISE = 2.0**-12  # where the search for a ramp's end begins; it goes either way


class Probe:
    """The force and thresholds in NumPy, at t = 0."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        found: list[Node] = []
        self.forces = [
            extract_drives(for_uniform_chain(force), equations.parameters, found) for force in equations.forces
        ]
        self.margins = [
            extract_drives(for_uniform_chain(margin), equations.parameters, found) for margin in equations.margins
        ]
        self.frequencies = [abs(float(evaluate(w, equations.parameters))) for w in found]

    def at(self, nodes: list[Node], points: np.ndarray, gamma: float) -> np.ndarray:
        """The nodes' values, along the last axis, at points whose last axis is the coordinate."""
        values: dict[str, Any] = self.equations.at_start(gamma)
        values |= dict(zip(self.equations.names, np.moveaxis(points, -1, 0), strict=True))
        values |= {phase_name(d): 0.0 for d in range(len(self.frequencies))}
        return np.stack([np.broadcast_to(evaluate(node, values), points.shape[:-1]) for node in nodes], -1)

    def slopes(self, point: ArrayLike, gamma: float) -> np.ndarray:
        """The real parts of the eigenvalues of minus the force's Jacobian; zeros where that is not finite."""
        rows = [[derivative(force, x) for x in self.equations.names] for force in self.forces]
        jacobian = np.array([self.at(row, np.asarray(point, float), gamma) for row in rows], float)
        return np.real(np.linalg.eigvals(-jacobian)) if np.isfinite(jacobian).all() else np.zeros(len(rows))

    def start_slopes(self, gamma: float) -> np.ndarray:
        return self.slopes(self.equations.start, gamma)


def ramp_barriers(probe: Probe, run: Run, ramp: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Biases up to where the barrier has gone; the barrier in kT and a low escape time at each."""
    distances = _distances(probe, run.bias)
    rise = _RISE
    while rise > 1e-90 and _lowest_barrier(probe, run.bias + rise, distances)[0] < 1:
        rise /= 16
    while rise < ramp * run.end_time and _lowest_barrier(probe, run.bias + rise, distances)[0] >= 1:
        rise *= 2
        if rise > 1e90:
            raise SettingError("method", "splitting finds no gamma that removes the barrier; use method: direct.")
    gamma = np.linspace(run.bias, run.bias + min(rise, ramp * run.end_time), 200)
    heights, times = np.array([_lowest_barrier(probe, bias, distances) for bias in gamma]).T
    return gamma, heights, times


def _distances(probe: Probe, gamma: float) -> np.ndarray:
    """Twelve decades around the way to the threshold, moved six at a time."""
    equations = probe.equations
    start = equations.at_start(gamma)
    crossings = [
        (x, first_positive(m, start, x, side)) for m in equations.margins for x in equations.names for side in (-1, 1)
    ]
    way = min([abs(position - start[x]) for x, position in crossings if position is not None], default=1.0)
    return _DISTANCES * 1e6 ** round(math.log10(way) / 6)


def _lowest_barrier(probe: Probe, gamma: float, distances: np.ndarray) -> tuple[float, float]:
    """In kT, and the shortest time to escape."""
    equations = probe.equations
    count, theta = len(equations.names), max(equations.bath.temperature, 1e-300)
    rays = np.concatenate([np.eye(count), np.full((1, count), count**-0.5)])
    rays = np.concatenate([rays, -rays])
    points = equations.start + distances[:, None, None] * rays  # distance, ray, coordinate
    with np.errstate(all="ignore"):
        push = np.sum(probe.at(probe.forces, points, gamma) * rays, -1)
        passed = np.maximum.accumulate((probe.at(probe.margins, points, gamma) > 0).any(-1))
        work = -np.cumsum((push + np.roll(push, 1, 0)) / 2 * np.diff(distances, prepend=0)[:, None], 0)
        climb = np.maximum.accumulate(np.nan_to_num((work - np.minimum.accumulate(work)) / theta, nan=np.inf))

    height, time = _HIGHEST, math.inf
    for ray in np.flatnonzero(passed[-1]):
        end = int(np.argmax(passed[:, ray]))
        barrier = min(float(climb[end, ray]), _HIGHEST)
        height = min(height, barrier)
        crossing = _crossing_time(equations.bath, float(distances[end]), float(np.abs(push[: end + 1, ray]).max()))
        time = min(time, crossing * math.exp(barrier))
    return height, time


def _crossing_time(bath: Bath, distance: float, force: float) -> float:
    """To cover a distance with no barrier, pushed by a force or by noise."""
    pushed = bath.damping * distance / force if force > 0 else math.inf
    diffused = bath.damping * distance**2 / (2 * bath.temperature) if bath.temperature else math.inf
    if bath.inertia:
        pushed = max(pushed, math.sqrt(2 * distance / force)) if force > 0 else pushed
        diffused = max(diffused, distance / math.sqrt(bath.temperature)) if bath.temperature else diffused
    return min(pushed, diffused)
