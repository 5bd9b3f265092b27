"""What each piece of a circuit adds to the cost of a step, on one core."""

from contextlib import closing
from functools import partial
from typing import Any

from benchmarks.common import in_turns, run_of, speed, spread, table
from jjtool.backends.pool import open_local_pool

_JUNCTION = {"V0": 1, "beta": 0.1, "theta": 0.02}
_PLAIN: dict[str, Any] = {"junction": _JUNCTION, "bias": 0.4, "threshold": "pi", "step": 0.05, "max_time": 2e4}
_SINE = {"shape": "sine", "amplitude": 0.01, "omega": 0.5}
_PULSE = {"amplitude": 0.01, "at": 5, "width": 3}
PIECES: dict[str, dict[str, Any]] = {
    "the plain junction": {},
    "a sine": {"signal": _SINE},
    "a sine with a random phase": {"signal": _SINE | {"phase": "random"}},
    "a Gaussian pulse": {"signal": {"shape": "gaussian", **_PULSE}},
    "a rectangle": {"signal": {"shape": "rectangle", **_PULSE}},
    "a rectangle that repeats": {"signal": {"shape": "rectangle", "every": 40, **_PULSE}},
    "a table of ten points": {"signal": {"shape": "table", "points": [[i * i, 0.001 * i] for i in range(10)]}},
    "a thermal start": {"start": "thermal"},
    "a second harmonic": {"junction": _JUNCTION | {"current_phase": "sin(phi) + 0.2*sin(2*phi)"}},
    "a shunt": {"junction": _JUNCTION | {"shunt": {"resistance": 3, "capacitance": 5}}},
    "a readout": {"threshold": "voltage", "readout": {"voltage": 2, "time": 50}},
    "white noise": {"noise": {"kind": "white", "intensity": 1e-4}},
    "coloured noise": {"noise": {"kind": "coloured", "rms": 0.01, "correlation_time": 1}},
    "shot noise, 0.1 in a step": {"noise": {"kind": "shot", "rate": 2, "size": 0.001}},
    "shot noise, 5 in a step": {"noise": {"kind": "shot", "rate": 100, "size": 0.001}},
    "shot noise, 50 in a step": {"noise": {"kind": "shot", "rate": 1000, "size": 1e-4}},
    "Lévy noise, with a readout": {
        "noise": {"kind": "levy", "alpha": 1.5, "intensity": 1e-8},
        "threshold": "voltage",
        "readout": {"voltage": 2, "time": 50},
    },
}
_SCHEMES = "baoab", "simpson"

if __name__ == "__main__":
    with closing(open_local_pool("cpu", 1)) as pool:
        runs = {
            (name, scheme): run_of(_PLAIN | piece, scheme=scheme, realizations=64)
            for scheme in _SCHEMES
            for name, piece in PIECES.items()
        }
        speeds = in_turns({key: partial(speed, pool, run) for key, run in runs.items()}, 7)
    plain = next(iter(PIECES))
    rows = [(name, *[spread(speeds[plain, s] / speeds[name, s], ".2f") for s in _SCHEMES]) for name in list(PIECES)[1:]]
    table("The cost of a step, over the plain junction's", ["with", *_SCHEMES], rows)
