"""The time scales of any equations, found by probing the force along straight lines from the start."""

import math
from typing import Any

import numpy as np

from jjtool.errors import SettingError
from jjtool.expressions.calculus import extract_drives, phase_name
from jjtool.expressions.tree import Node, evaluate, names
from jjtool.numerics.stepping import Scales
from jjtool.systems.equations import Bath, Equations
from jjtool.systems.run import Run

_DISTANCES = np.concatenate([[0], np.geomspace(1e-6, 1e6, 480)])
_HIGHEST = 25.0  # kT: realizations climb no higher than this
_TAIL = 2.0  # kT: nor much above the barrier
_PHASES = 4


class Probe:
    """The force and thresholds in NumPy, with each periodic drive at a phase of one's choice."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        found: list[Node] = []
        self.forces = [extract_drives(force, equations.parameters, found) for force in equations.forces]
        self.margins = [extract_drives(margin, equations.parameters, found) for margin in equations.margins]
        self.frequencies = [abs(float(evaluate(w, equations.parameters))) for w in found]

    def at(self, nodes: list[Node], points: np.ndarray, gamma: float, phase: float = 0.0) -> np.ndarray:
        """The nodes' values, along the last axis, at points whose last axis is the coordinate."""
        values: dict[str, Any] = {**self.equations.parameters, "t": 0.0, "gamma": gamma}
        values |= dict(zip(self.equations.names, np.moveaxis(points, -1, 0), strict=True))
        values |= {phase_name(d): phase for d in range(len(self.frequencies))}
        return np.stack([np.broadcast_to(evaluate(node, values), points.shape[:-1]) for node in nodes], -1)

    def slopes(self, points: np.ndarray, gamma: float, phase: float = 0.0) -> np.ndarray:
        """The eigenvalues of minus the force's Jacobian, at those of the points where it is finite."""
        size = 1e-5 * np.maximum(np.abs(points - self.equations.start).max(-1), 1e-2)[:, None, None]
        nudges = size * np.eye(points.shape[-1])
        ahead, behind = [self.at(self.forces, points[:, None] + s * nudges, gamma, phase) for s in (1, -1)]
        with np.errstate(all="ignore"):
            jacobians = (behind - ahead) / (2 * size)
        return np.linalg.eigvals(jacobians[np.isfinite(jacobians).all((1, 2))])

    def start_slopes(self, gamma: float) -> np.ndarray:
        return np.real(self.slopes(np.array([self.equations.start]), gamma)).ravel()


def probed_scales(run: Run) -> Scales:
    probe = Probe(run.equations)
    if any("t" in names(node) for node in probe.forces + probe.margins):
        raise _unknown("the model depends on t other than through sin(w*t) or cos(w*t)")
    phases = np.arange(_PHASES) * 2 * math.pi / _PHASES if probe.frequencies else [0.0]
    biases = probed_biases(probe, run)
    surveys = [survey(probe, gamma, phase) for gamma in biases for phase in phases]
    if not any(math.isfinite(time) for _, _, time in surveys):
        raise _unknown("no straight path from the start reaches the threshold")
    steepest = max(slope for slope, _, _ in surveys)
    time = min(time for _, _, time in surveys)
    if run.ramp:
        time = max(time, (biases[-1] - run.bias) / run.ramp / 4)
    if not time > 0:
        raise _unknown("the force is not finite on the way to the threshold")
    return Scales(
        stiffness=steepest,
        steepest=steepest,
        barrier=max(height for _, height, _ in surveys),
        time=time,
        turning=max(probe.frequencies, default=0.0),
        inertia=run.bath.inertia,
    )


def _unknown(why: str) -> SettingError:
    return SettingError(
        "step",
        f"auto can't know this model's time scales, because {why}; give a step well below the shortest "
        "of them, such as step: 0.01, and check that halving it changes nothing.",
    )


def probed_biases(probe: Probe, run: Run) -> list[float]:
    """The bias of an escape run; for a ramp, a few up to where the barrier has gone."""
    if run.ramp is None:
        return [run.bias]
    for rise in 2.0 ** np.arange(-12, 30):
        if rise >= run.ramp * run.end_time or survey(probe, run.bias + rise, 0.0)[1] < 1:
            return list(run.bias + np.linspace(0, min(rise, run.ramp * run.end_time), 4))
    raise _unknown("no value of gamma removes the barrier")


def survey(probe: Probe, gamma: float, phase: float) -> tuple[float, float, float]:
    """The steepest slope that realizations meet, the lowest barrier in kT, and the shortest time to escape."""
    equations = probe.equations
    count, theta = len(equations.names), max(equations.bath.temperature, 1e-300)
    rays = np.concatenate([np.eye(count), np.full((1, count), count**-0.5)])
    rays = np.concatenate([rays, -rays])
    points = equations.start + _DISTANCES[:, None, None] * rays  # distance, ray, coordinate
    with np.errstate(all="ignore"):
        push = np.sum(probe.at(probe.forces, points, gamma, phase) * rays, -1)
        passed = np.maximum.accumulate((probe.at(probe.margins, points, gamma, phase) > 0).any(-1))
        work = -np.cumsum((push + np.roll(push, 1, 0)) / 2 * np.diff(_DISTANCES, prepend=0)[:, None], 0)
        climb = np.maximum.accumulate(np.nan_to_num((work - np.minimum.accumulate(work)) / theta, nan=np.inf))

    height, time = _HIGHEST, math.inf
    for ray in np.flatnonzero(passed[-1]):
        end = int(np.argmax(passed[:, ray]))
        barrier = min(float(climb[end, ray]), _HIGHEST)
        height = min(height, barrier)
        crossing = _crossing_time(equations.bath, float(_DISTANCES[end]), float(np.abs(push[: end + 1, ray]).max()))
        time = min(time, crossing * math.exp(barrier))
    visited = points[~passed & (climb <= height + _TAIL)]
    visited = np.concatenate([[equations.start], visited[:: len(visited) // 2000 + 1]])
    # A high quantile, not the largest: abs() and sign() have kinks at single points.
    slopes = np.abs(probe.slopes(visited, gamma, phase)).max(-1, initial=0)
    return float(np.quantile(slopes, 0.995)) if slopes.size else 0.0, height, time


def _crossing_time(bath: Bath, distance: float, force: float) -> float:
    """To cover a distance with no barrier, pushed by a force or by noise."""
    pushed = bath.damping * distance / force if force > 0 else math.inf
    diffused = bath.damping * distance**2 / (2 * bath.temperature) if bath.temperature else math.inf
    if bath.inertia:
        pushed = max(pushed, math.sqrt(2 * distance / force)) if force > 0 else pushed
        diffused = max(diffused, distance / math.sqrt(bath.temperature)) if bath.temperature else diffused
    return min(pushed, diffused)
