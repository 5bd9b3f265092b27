"""What is recorded of release 0.1.0: runs whose samples are pinned, and experiments whose folders are kept."""

import itertools

ESCAPE = {"junction": {"V0": 2, "beta": 0.5, "theta": 0.6}, "bias": 0.5}
RAMP = {"study": "switching", "junction": {"V0": 2, "beta": 0.4, "theta": 0.2}, "ramp": {"rate": 0.004, "start": 0.2}}
WELL = {"force": {"x": "x - x^3 + gamma + a*cos(w*t)"}, "parameters": {"a": 0.1, "w": 0.7}, "start": {"x": -0.9}}
WELL |= {"beta": 0.8, "theta": 0.15}
PAIR = {"force": {"x": "y/4 - tanh(x)", "y": "x/4 - y"}, "beta": 1, "theta": 0.4, "inertia": False}
STEPS = {"baoab": 0.02, "simpson": 0.04, "euler": 0.002}

_SYSTEMS = {
    **{f"escape {name}": ESCAPE | {"threshold": name} for name in ("barrier", "pi", "running", 1.5)},
    **{f"ramp {name}": RAMP | {"threshold": name} for name in ("barrier", "pi", "running", 4)},
    "negative bias": ESCAPE | {"bias": -0.5, "threshold": -2},
    "model": {"model": WELL, "threshold": "x > 0.5"},
    "model ramp": {"study": "switching", "model": WELL, "ramp": {"rate": 0.01}, "threshold": "2*x > 1"},
    "overdamped": {"model": WELL | {"inertia": False}, "threshold": "x > 0 or x < -1.6"},
    "overdamped pair": {"model": PAIR, "threshold": "x^2 + y^2 > 4"},
}
_NUMERICS = list(itertools.product(STEPS, ("float", "double"), ("xoshiro", "mt19937")))


def _pinned():
    """Every scheme with every precision and generator on the first system, and two such choices on each other."""
    for number, (name, system) in enumerate(_SYSTEMS.items()):
        for scheme, precision, rng in (_NUMERICS[number - 1], _NUMERICS[(number + 6) % 12]) if number else _NUMERICS:
            numerics = {"scheme": scheme, "step": STEPS[scheme], "precision": precision, "rng": rng}
            yield f"{name}, {scheme}, {precision}, {rng}", system | numerics | {"realizations": 100, "seed": 1}


PINNED = dict(_pinned())

#: These leave scheme, step and generator open. The direct ones leave the seed open too.
STORED = {
    "direct": {"junction": {"V0": 1, "beta": 0.05, "theta": 0.07}, "bias": 0.5, "realizations": 200},
    "model": {
        "model": {"force": {"x": "x - x^3"}, "start": {"x": -1}, "beta": 1, "theta": 0.035, "inertia": False},
        "threshold": "x > 0",
        "realizations": 200,
    },
    "splitting": {
        "junction": {"V0": 1, "beta": 0.3, "theta": 0.1},
        "bias": 0.5,
        "threshold": "pi",
        "method": "splitting",
        "target_error": 0.04,
        "realizations": 50,
        "seed": 1,
    },
    "model-splitting": {
        "model": {"force": {"x": "x - x^3"}, "start": {"x": -1}, "beta": 1, "theta": 0.03, "inertia": False},
        "threshold": "x > 0.5",
        "method": "splitting",
        "target_error": 0.04,
        "realizations": 50,
        "seed": 1,
    },
    "exact": RAMP | {"ramp": {"rate": 1e-6}, "method": "fokker_planck", "realizations": 50, "seed": 1},
    "fit": {
        "study": "fit",
        "data": {"file": "../../../../experiments/examples/fit.csv"},
        "junction": {"capacitance": "88 fF", "resistance": "1 kohm"},
        "ramp": {"rate": "1 mA/s", "start": "0.3 uA"},
    },
}

#: These are a single job each, so a stop keeps nothing of them.
NEVER_STOPPED = ("exact", "fit")
