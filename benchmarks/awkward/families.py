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


def _staircase(rng: np.random.Generator, barrier: float) -> Shape:
    levels = int(rng.integers(2, 9))
    numbers = {"B": 2 * barrier / levels, "n": float(levels)}
    return Shape("-B*(floor(n*u) + 0.5)", numbers, -4, tuple(np.arange(-levels, levels) / levels))


def _ratchet(rng: np.random.Generator, barrier: float) -> Shape:
    teeth = rng.uniform(8, 40)
    numbers = {"B": barrier, "a": between(rng, 0.3, 3) * teeth / np.pi, "k": teeth}
    zeros = np.arange(-20, 13) * np.pi / numbers["k"]
    return Shape("-2*B*u + a*sign(sin(k*u))", numbers, -4, tuple(zeros))


def _tangent(rng: np.random.Generator, barrier: float) -> Shape:
    edge = rng.uniform(1.01, 1.3)
    strength = barrier / -np.log(np.cos(np.pi / 2 / edge)) * np.pi / 2 / edge
    return Shape("-a*tan(pi*u/(2*e))", {"a": strength, "e": edge}, -edge * (1 - 1e-9), (-edge,))


def _box(rng: np.random.Generator, barrier: float) -> Shape:
    power = float(2 * rng.integers(3, 25))
    return Shape(f"-B*n*u^{power - 1:.0f}", {"B": barrier, "n": power}, -2)


def _pocket(rng: np.random.Generator, barrier: float) -> Shape:
    """A narrow, deep well behind the start."""
    numbers = {"B": barrier, "c": rng.uniform(0.1, 0.4), "a": rng.uniform(2, 5), "w": between(rng, 0.01, 0.05)}
    return Shape("-2*B*u - 2*a*w^2*(u + c)/((u + c)^2 + w^2)^2", numbers, -4, (-numbers["c"],))


def _thin_wall(rng: np.random.Generator, barrier: float) -> Shape:
    """A thin, high wall behind the start, with a slope down and away beyond it."""
    numbers = {"B": barrier, "g": rng.uniform(0.1, 0.4), "w": between(rng, 0.01, 0.08)}
    return Shape("-B + 60*(u + g)/w^2*exp(-(u + g)^2/(2*w^2))", numbers, -numbers["g"], (-numbers["g"],))


def _integrable(rng: np.random.Generator, barrier: float) -> Shape:
    numbers = {"B": barrier, "c": rng.uniform(-0.3, -0.05), "p": rng.uniform(0.1, 0.4)}
    return Shape("-B*(1 - p)*sign(u - c)/abs(u - c)^p", numbers, -60, (numbers["c"],))


def _chirp(rng: np.random.Generator, barrier: float) -> Shape:
    numbers = {"B": barrier, "a": rng.uniform(0.2, 0.8), "k": between(rng, 10, 60)}
    return Shape("-2*B*u + 2*a*k*u*cos(k*u^2)", numbers, -4)


def _entropic(rng: np.random.Generator, barrier: float) -> Shape:
    """A logarithm with an edge that is hardly ever reached, as in a chemical potential."""
    gap = rng.uniform(0.3, 0.8)
    return Shape("3/(u + g) - 2*B*log((u + g)/g)", {"B": barrier, "g": gap}, -gap * (1 - 1e-9), (-gap,))


def _bottleneck(rng: np.random.Generator, barrier: float) -> Shape:
    """Nearly no noise, and a force that all but vanishes on the way."""
    numbers = {"P": between(rng, 1e3, 1e5), "e": between(rng, 1e-3, 0.1), "c": rng.uniform(0.3, 0.7)}
    return Shape("P*(e + abs(u - c))", numbers, -0.2, (numbers["c"],))


#: Written after the tuning, to test it.
FRESH: dict[str, Family] = {
    "staircase": _staircase,
    "ratchet": _ratchet,
    "tangent": _tangent,
    "box": _box,
    "pocket": _pocket,
    "thin wall": _thin_wall,
    "integrable singularity": _integrable,
    "chirp": _chirp,
    "entropic": _entropic,
    "drift through a bottleneck": _bottleneck,
}
