"""From a shape to an experiment in random units, with its exact mean time where there is one."""

import re
from typing import Any, NamedTuple

import numpy as np

from benchmarks.awkward.exact import exact_time
from benchmarks.awkward.families import Family, between

_SPELLINGS = (
    "u > 1",
    "u > 1",
    "1 - u < 0",
    "exp(6*u) > exp(6)",
    "u^3 > 1",
    "log(u + 0.5) > log(1.5)",
    "atan(9*u) > atan(9)",
)
#: Rising functions that are steep about some place c, over a width 1/k.
_BENT = (
    "atan({k}*(u - {c}))",
    "u + atan({k}*(u - {c}))",
    "0.1*u + tanh({k}*(u - {c}))",
    "(u - {c})/(1 + {k}*abs(u - {c}))",
    "(u - {c})/sqrt(1 + ({k}*(u - {c}))^2)",
    "log(1 + exp({k}*(u - {c})))",
    "u + 0.9*sin({k}*u)/{k}",
)


class Trial(NamedTuple):
    settings: dict[str, Any]
    time: float  # about how long a realization lasts
    answer: float  # the mean or the probability, which is exact unless the model has inertia


def trial(kind: str, family: Family, seed: int) -> Trial:
    """`kind` is "direct" or "splitting" for one coordinate; "inertial", "pair" or "pair by splitting"."""
    rng = np.random.default_rng(seed)
    barriers = {"splitting": (9, 25), "pair by splitting": (6, 8), "direct": (2, 6)}.get(kind, (2, 4))
    shape = family(rng, rng.uniform(*barriers))
    length, energy, time = (between(rng, 1e-20, 1e20) if rng.random() < 0.6 else 1.0 for _ in range(3))
    origin = length * float(rng.choice([0, 0, between(rng, 1, 1e6)]))
    beta = energy * time / length**2
    if kind == "inertial":  # the mass is 1, which fixes the unit of energy
        energy, beta = (length / time) ** 2, between(rng, 0.3, 10) / time
    u, forces, start = "((x - X)/L)", {"x": shape.force}, {"x": origin}
    parameters = shape.parameters | {"X": origin, "L": length, "F": energy / length}
    if kind.startswith("pair"):  # the same force along a slanted direction, with a well across it
        angle = rng.uniform(0, np.pi / 2)
        parameters |= {"C": np.cos(angle), "S": np.sin(angle), "K": between(rng, 3, 300), "R": rng.uniform(0, 0.4)}
        u, across = "((C*(x - X) + S*y)/L)", "((C*y - S*(x - X))/L)"
        well = f"K*({across} - R*sin(3*u))"  # which winds, and pushes nothing along: the force has no potential
        forces = {"x": f"C*({shape.force}) + S*{well}", "y": f"S*({shape.force}) - C*{well}"}
    model = {
        "force": {x: f"F*({with_u(text, u)})" for x, text in forces.items()},
        "parameters": parameters,
        "start": start,
        "beta": beta,
        "theta": energy,
        "inertia": kind == "inertial",
    }
    settings = {"model": model, "threshold": with_u(_spelling(rng), u), "seed": seed}
    if "splitting" in kind:
        settings |= {"method": "splitting", "target_error": 0.03}
    # Nothing across a pair's valley acts along it, so its mean time is that of one coordinate.
    mean = beta * length**2 / energy * exact_time(shape)
    return Trial(settings, mean, mean)


def _spelling(rng: np.random.Generator) -> str:
    """Of u > 1."""
    plain = str(rng.choice(_SPELLINGS))
    bent = str(rng.choice(_BENT)).format(k=f"{between(rng, 1.3, 20):.2f}", c=f"({rng.uniform(-0.3, 0.6):.2f})")
    return plain if rng.random() < 0.6 else f"{bent} > {with_u(bent, '1')}"


def with_u(text: str, u: str) -> str:
    return re.sub(r"\bu\b", u, text)
