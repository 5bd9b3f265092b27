"""Wide models with exact answers: each hides the one coordinate u of a shape in a larger or noisier system."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.awkward.exact import exact_probability, exact_time, exact_voltage
from benchmarks.awkward.families import Family, Shape, between
from benchmarks.awkward.models import Trial, with_u

#: A disguise returns the settings of a model in which u = 0 at the start and u diffuses with D = 1, and its mean time.
Disguise = Callable[[np.random.Generator, Shape], tuple[dict[str, Any], float]]
_WHITE = {"kind": "white", "intensity": 1}
_SMOOTH_GAINS = ("1 + 0.5*sin(3*u)", "1 + 0.6*tanh(2*u)", "sqrt(0.5 + u^2)", "1.5/(1 + 0.1*u^2) + 0.2")
_ROUGH_GAINS = ("0.6 + abs(u - 0.3)", "0.5 + sqrt(abs(u - 0.2))", "1 + 0.3*sign(u - 0.4)", "1 - 0.4*sign(u + 0.1)")


def _model(shape: Shape, forces: dict[str, str], u: str = "x", **more: Any) -> dict[str, Any]:
    force = {name: with_u(text, u) for name, text in forces.items()}
    model = {"force": force, "parameters": shape.parameters, "beta": 1, "theta": 1, "inertia": False}
    return {"model": model | more, "threshold": f"{u} > 1"}


def _added_noise(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    share = float(rng.choice([1, rng.uniform(0.2, 0.8)]))
    return _model(shape, {"x": shape.force}, theta=1 - share) | {"noise": _WHITE | {"intensity": share}}, exact_time(
        shape
    )


def _drawn_start(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    return _model(shape, {"x": shape.force}, start={"x": {"normal": [0, 1e-7]}}), exact_time(shape)


def _one_site(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    return _model(shape, {"x": shape.force}, sites=1) | {"threshold": "mean(x) > 1"}, exact_time(shape)


def _multiplicative(calculus: str, gains: tuple[str, ...]) -> Disguise:
    def disguise(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
        gain = str(rng.choice(gains))
        settings = _model(shape, {"x": f"({gain})^2*({shape.force})"}, theta=0, calculus=calculus)
        noise = _WHITE | {"acts_on": {"x": with_u(gain, "x")}}
        return settings | {"noise": noise}, exact_time(shape, gain, calculus == "ito")

    return disguise


def _mean_of_a_chain(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    sites, springs = int(rng.integers(2, 6)), f"{between(rng, 1, 100):.3g}*(left(x) - 2*x + right(x))"
    return _model(shape, {"x": f"{shape.force} + {springs}"}, "mean(x)", sites=sites, theta=sites), exact_time(shape)


def _bond(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    """The length of the only bond is u, which is reflected at zero."""
    left, right = (f"sign({bond})*({with_u(shape.force, f'abs({bond})')})" for bond in ("x - left(x)", "right(x) - x"))
    settings = _model(shape, {"x": f"({left} - {right})/2"}, sites=2, theta=0.5)
    return settings | {"threshold": "highest(x) - lowest(x) > 1"}, exact_time(shape._replace(behind=0))


def _two_baths(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    """The force acts along a slanted valley, in coordinates with different friction and temperature."""
    angle, share, beta = rng.uniform(0.3, 1.2), rng.uniform(0.1, 0.9), between(rng, 0.1, 10)
    c, s = float(np.cos(angle)), float(np.sin(angle))
    across = f"{between(rng, 3, 300)}*({c}*y - {s}*x - {rng.uniform(0, 0.4)}*sin(3*u))"
    forces = {"x": f"{c}*({shape.force}) + {s}*{across}", "y": f"{beta}*({s}*({shape.force}) - {c}*{across})"}
    baths = {"beta": {"x": 1, "y": beta}, "theta": {"x": share / c**2, "y": beta * (1 - share) / s**2}}
    return _model(shape, forces, f"({c}*x + {s}*y)", **baths), exact_time(shape)


def _diffusing_angle(rng: np.random.Generator, shape: Shape) -> tuple[dict[str, Any], float]:
    """The coordinate is x = u + r sin(phi), where the angle phi diffuses freely."""
    r, diffusion = rng.uniform(0.05, 0.3), between(rng, 1, 30)
    settings = _model(shape, {"x": shape.force, "phi": "0"}, f"(x - {r}*sin(phi))", theta={"x": 1, "phi": 0})
    noise = {"kind": "white", "intensity": diffusion, "acts_on": {"x": f"{r}*cos(phi)", "phi": 1}}
    return settings | {"noise": noise}, exact_time(shape)


DISGUISES: dict[str, Disguise] = {
    "added noise": _added_noise,
    "drawn start": _drawn_start,
    "one site": _one_site,
    "Itô": _multiplicative("ito", _SMOOTH_GAINS),
    "Stratonovich": _multiplicative("stratonovich", _SMOOTH_GAINS),
    "rough Itô": _multiplicative("ito", _ROUGH_GAINS),
    "rough Stratonovich": _multiplicative("stratonovich", _ROUGH_GAINS),
    "mean of a chain": _mean_of_a_chain,
    "bond": _bond,
    "two baths": _two_baths,
    "diffusing angle": _diffusing_angle,
}
#: In these disguises, the whole distribution of times is that of the shape.
_SAME_LAW = ("added noise", "one site", "mean of a chain", "two baths", "diffusing angle")
KINDS = (*DISGUISES, "probability", "wide by splitting", "junction", "voltage")


def wide_trial(kind: str, family: Family, seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    if kind in ("junction", "voltage"):
        return _junction_trial(kind, rng, seed)
    shape = family(rng, rng.uniform(*((8, 12) if kind == "wide by splitting" else (2, 4.5))))
    names = {"probability": _SAME_LAW, "wide by splitting": (*_SAME_LAW, "Itô", "Stratonovich")}.get(kind, (kind,))
    settings, time = DISGUISES[str(rng.choice(names))](rng, shape)
    settings["seed"] = seed
    if kind == "wide by splitting":
        settings |= {"method": "splitting", "target_error": 0.04}
    if kind != "probability":
        return Trial(settings, time, time)
    time *= rng.uniform(0.3, 1)
    return Trial(settings | {"study": "probability", "max_time": time}, time, exact_probability(shape, time))


def _junction_trial(kind: str, rng: np.random.Generator, seed: int) -> Trial:
    """Return the escape or the voltage of an overdamped junction, with or without a current-phase relation."""
    second, transparency = rng.uniform(-0.4, 0.4), 1 - between(rng, 0.003, 0.5)
    relations = ["sin(u)", "1*sin(u)", f"sin(u) + {second}*sin(2*u)", f"0.6*sin(u)/sqrt(1 - {transparency}*sin(u/2)^2)"]
    relation, theta = str(rng.choice(relations)), rng.uniform(0.12, 0.3)
    junction: dict[str, Any] = {"V0": 1, "beta": 1, "theta": theta, "capacitance": 0}
    junction |= {} if relation == "sin(u)" else {"current_phase": with_u(relation, "phi")}
    if kind == "voltage":
        bias = rng.uniform(0.6, 2)
        settings = {"study": "voltage", "junction": junction, "bias": bias, "max_time": 2000, "seed": seed}
        return Trial(settings, 2000, exact_voltage(relation, bias, theta))
    bias, level = rng.uniform(0.45, 0.7), rng.uniform(2.5, 5)
    shape = Shape(f"{level / theta}*({bias} - ({with_u(relation, f'({level}*u)')}))", {}, -10)
    time = exact_time(shape) * level**2 / theta
    return Trial({"junction": junction, "bias": bias, "start": 0.0, "threshold": level, "seed": seed}, time, time)
