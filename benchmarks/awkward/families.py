"""Awkward forces on one coordinate u, in units where kT = 1, the start is at 0 and the threshold at 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    force: str
    parameters: dict[str, float]
    behind: float  # nothing goes below this
    features: tuple[float, ...] = ()  # where the judge's grid must be fine


#: Called with a generator and the barrier in kT.
Family = Callable[[np.random.Generator, float], Shape]


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _wall(force: str, low: float, high: float, depth: Callable[[float], float]) -> Family:
    def family(rng: np.random.Generator, barrier: float) -> Shape:
        gap, k = rng.uniform(0.02, 0.6), between(rng, low, high)
        return Shape(f"-B + {force}", {"B": barrier / (1 + gap), "g": gap, "k": k}, -gap - depth(k), (-gap,))

    return family


def _on_the_way(force: str, heights: tuple[float, float], widths: tuple[float, float]) -> Family:
    def family(rng: np.random.Generator, barrier: float) -> Shape:
        place, height = rng.uniform(0.15, 0.85), rng.uniform(*heights)
        numbers = {"B": max(barrier - max(height, 0) / 2, 1.5), "c": place, "a": height, "w": between(rng, *widths)}
        return Shape(f"-2*B*u + {force}", numbers, -5, (place,))

    return family


def _pole(rng: np.random.Generator, barrier: float) -> Shape:
    gap = rng.uniform(0.05, 0.5)
    return Shape("a/(u + g) - B", {"a": rng.uniform(1.2, 5), "g": gap, "B": barrier + 2}, -gap * (1 - 1e-9), (-gap,))


def _lennard_jones(rng: np.random.Generator, barrier: float) -> Shape:
    size = between(rng, 0.03, 0.5)
    return Shape("12*(s/(u + 1.2*s))^13/s - B", {"s": size, "B": barrier}, -0.6 * size, (-0.2 * size,))


def _ripples(rng: np.random.Generator, barrier: float) -> Shape:
    numbers = {"B": barrier, "a": between(rng, 0.05, 1.2), "k": between(rng, 20, 300)}
    return Shape("-2*B*u + a*k*sin(k*u)", numbers, -4)


def _pointed(force: str) -> Family:
    def family(rng: np.random.Generator, barrier: float) -> Shape:
        place = float(rng.choice([0, rng.uniform(-0.3, 0.3)]))
        return Shape(force, {"B": barrier, "c": place}, -30, (place,))

    return family


def _contact(rng: np.random.Generator, barrier: float) -> Shape:
    force = "B*(0.6 - T*sin(1.3 + 3.2*u)/(2*sqrt(1 - T*sin((1.3 + 3.2*u)/2)^2)))"
    return Shape(force, {"B": 6 * barrier, "T": 1 - between(rng, 1e-6, 0.1)}, -2, ((np.pi - 1.3) / 3.2,))


def _drift(rng: np.random.Generator, barrier: float) -> Shape:
    numbers = {"P": between(rng, 20, 1e4), "r": rng.uniform(-0.8, 0.8), "c": rng.uniform(0.2, 0.8)}
    return Shape("P*(1 + r*sign(u - c))", numbers, -8 * 20 / numbers["P"], (numbers["c"],))


def _steep_start(rng: np.random.Generator, barrier: float) -> Shape:
    """A double well, from high on its outer side."""
    start = rng.uniform(-3, -0.8)
    return Shape("4*B*l*((s + l*u) - (s + l*u)^3)", {"B": barrier, "s": start, "l": 0.5 - start}, -0.9)


#: The step's rules were tuned on these.
TUNED: dict[str, Family] = {
    "stiff wall": _wall("k*max(-u - g, 0)", 1e2, 1e6, lambda k: 20 / k**0.5),
    "hard wall": _wall("k*(1 - sign(u + g))", 30, 1e4, lambda k: 40 / k),
    "exponential wall": _wall("k*exp(-k*(u + g))", 10, 500, lambda k: 5 / k),
    "Lennard-Jones wall": _lennard_jones,
    "narrow barrier": _on_the_way("a*(u - c)/w^2*exp(-(u - c)^2/(2*w^2))", (0.5, 5), (0.003, 0.05)),
    "narrow well": _on_the_way("a*(u - c)/w^2*exp(-(u - c)^2/(2*w^2))", (-2.5, -0.5), (0.005, 0.05)),
    "cliff": _on_the_way("-a/(2*w)/cosh((u - c)/w)^2", (-2, 3), (0.003, 0.05)),
    "ripples": _ripples,
    "parabola": _pointed("-2*B*(u - c)"),
    "V": _pointed("-B*sign(u - c)"),
    "cusp": _pointed("-1.5*B*sign(u - c)*sqrt(abs(u - c))"),
    "transparent contact": _contact,
    "pole": _pole,
    "drift with a jump": _drift,
    "steep start": _steep_start,
}

FRESH: dict[str, Family] = {}
