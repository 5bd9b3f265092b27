"""Exact results for one overdamped coordinate, by quadrature. They use Python's own parser, and none of jjtool."""

from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from benchmarks.awkward.families import Shape

_FUNCTIONS = {"max": np.maximum, "min": np.minimum, "abs": np.abs, "atan": np.arctan, "pi": np.pi} | {
    name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "sign", "floor", "cosh", "tanh")
}
#: For the equation in time, so many cells of the quadrature are lumped into one.
_LUMPED = 100


def values_of(text: str, parameters: dict[str, float], u: np.ndarray) -> Any:
    with np.errstate(all="ignore"):
        return eval(text.replace("^", "**"), _FUNCTIONS | parameters | {"u": u}) + 0 * u


def _cells(shape: Shape) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Return each cell's middle, width and potential, and the first cell past the start. Cells crowd at features."""
    graded = np.geomspace(1e-9, 0.3, 4000)
    parts = [np.linspace(shape.behind, 0, 100_001), np.linspace(0, 1, 200_001)]
    parts += [place + side * graded for place in shape.features for side in (-1, 1)]
    u = np.unique(np.clip(np.concatenate(parts), shape.behind, 1))
    width, middle = np.diff(u), (u[1:] + u[:-1]) / 2
    rise = -np.nan_to_num(values_of(shape.force, shape.parameters, middle)) * width
    start = int(np.searchsorted(u, 0))
    edges = np.concatenate([-np.cumsum(rise[:start][::-1])[::-1], [0], np.cumsum(rise[start:])])
    return middle, width, (edges[1:] + edges[:-1]) / 2, start


def exact_time(shape: Shape, gain: str = "1", is_ito: bool = True) -> float:
    """Return the mean time by the double integral, for du = gain² × force dt + gain × √2 dW."""
    middle, width, potential, start = _cells(shape)
    log_gain = np.log(values_of(gain, {}, middle))
    mass = np.log(width) - potential - (2 if is_ito else 1) * log_gain
    resistance = potential - (0 if is_ito else 1) * log_gain
    behind = np.logaddexp(np.append(-np.inf, np.logaddexp.accumulate(mass)[:-1]), mass - np.log(2))
    return float(np.sum((width * np.exp(np.minimum(resistance + behind, 700)))[start:]))


def exact_probability(shape: Shape, time: float) -> float:
    """Return the probability of a passage within a time, from the backward Fokker–Planck equation."""
    _, width, potential, start = _cells(shape)
    first = int(np.flatnonzero(potential[: start + 1] > potential[start] + 40).max(initial=0))
    width, potential, start = width[first:], np.clip(potential[first:], -300, 300), start - first
    nodes = np.union1d(np.arange(start, len(width) - _LUMPED // 2, _LUMPED), np.arange(start, -1, -_LUMPED))
    conductance = 1 / np.add.reduceat(width * np.exp(potential), nodes)
    mass = np.add.reduceat(width * np.exp(-potential), np.append(0, (nodes[1:] + nodes[:-1]) // 2))
    up, down = conductance / mass, np.append(0, conductance[:-1]) / mass

    def by_implicit_euler(steps: int) -> float:
        h, survival = time / steps, np.ones(len(nodes))
        bands = np.array([np.append(0, -h * up[:-1]), 1 + h * (up + down), np.append(-h * down[1:], 0)])
        for _ in range(steps):
            survival = solve_banded((1, 1), bands, survival)
        return 1 - float(survival[np.searchsorted(nodes, start)])

    return 2 * by_implicit_euler(800) - by_implicit_euler(400)


def exact_voltage(relation: str, bias: float, theta: float) -> float:
    """Return the mean voltage of an overdamped junction with V0 = β = 1, by Stratonovich's formula."""
    count = 2000
    width = 2 * np.pi / count
    rises = (values_of(relation, {}, (np.arange(2 * count) + 0.5) * width) - bias) * width / theta
    potential = np.append(0, np.cumsum(rises))
    ahead = np.lib.stride_tricks.sliding_window_view(potential, count + 1)[:count]
    weights = np.exp(ahead - potential[:count, None])
    integral = (weights.sum() - (weights[:, 0] + weights[:, -1]).sum() / 2) * width**2
    return float(2 * np.pi * theta * -np.expm1(-2 * np.pi * bias / theta) / integral)
