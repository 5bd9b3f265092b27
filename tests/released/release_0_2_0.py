"""What is recorded of release 0.2.0: runs whose samples are pinned, and experiments whose folders are kept."""

NUMBERS = {"V0": 2, "beta": 0.5, "theta": 0.6}
ESCAPE = {"junction": NUMBERS, "bias": 0.5}
RAMP = {"study": "switching", "junction": {"V0": 2, "beta": 0.4, "theta": 0.2}, "ramp": {"rate": 0.004, "start": 0.2}}
OVERDAMPED = {"junction": NUMBERS | {"capacitance": 0}, "bias": 0.5}
VOLTAGE = {"study": "voltage", "junction": NUMBERS, "bias": 0.6, "max_time": 100, "settle": 10}
READOUT = {"voltage": 1, "time": 3}
SINE = {"shape": "sine", "amplitude": 0.1, "omega": 1.1}
PULSE = {"shape": "gaussian", "amplitude": 0.4, "at": 5, "width": 1}
WELL = {"force": {"x": "x - x^3 + gamma"}, "start": {"x": -0.9}, "beta": 0.8, "theta": 0.15}
MODEL = {"model": WELL, "threshold": "x > 0.5"}
SLOW_WELL = WELL | {"inertia": False}
CHAIN = {"sites": 5, "force": {"p": "gamma - sin(p) + left(p) - 2*p + right(p)"}, "start": {"p": 0.77}}
CHAIN |= {"beta": 0.5, "theta": 0.5}
WHITE = {"kind": "white", "intensity": 0.05}


def junction(**parts):
    return {"junction": NUMBERS | parts, "bias": 0.5}


def model(base, threshold="x > 0.5", **changes):
    return {"model": base | changes, "threshold": threshold}


def numerics(scheme="baoab", rng="lean", precision="float"):
    step = {"baoab": 0.02, "simpson": 0.04, "euler": 0.002}[scheme]
    return {"scheme": scheme, "step": step, "rng": rng, "precision": precision, "realizations": 100, "seed": 1}


BAOAB, SIMPSON, EULER = map(numerics, ("baoab", "simpson", "euler"))
DOUBLE = numerics(precision="double")

#: Direct runs that name their scheme, step and generator.
PINNED = {
    "lean, baoab": ESCAPE | BAOAB,
    "lean, simpson": ESCAPE | SIMPSON | {"threshold": "pi"},
    "lean, double": ESCAPE | DOUBLE,
    "lean, running": ESCAPE | SIMPSON | {"threshold": "running"},
    "lean, negative bias": ESCAPE | BAOAB | {"bias": -0.5},
    "lean, slow ramp": RAMP | SIMPSON | {"ramp": {"rate": 1e-4, "start": 0.3}},
    "lean, ramp by euler": RAMP | EULER,
    "lean, moving top": RAMP | BAOAB | {"threshold": "barrier"},
    "falling ramp": RAMP | BAOAB | {"ramp": {"rate": 0.004, "stop": -1}},
    "ramp beyond Ic": RAMP | BAOAB | {"ramp": {"rate": 0.3, "stop": 3}, "threshold": "barrier"},
    "bias beyond Ic": ESCAPE | BAOAB | {"bias": 1.2},
    "probability": ESCAPE | DOUBLE | {"study": "probability", "max_time": 20},
    "probability, ramp by euler": RAMP | EULER | {"study": "probability", "ramp": {"rate": 0.05}, "max_time": 18},
    "detection": ESCAPE | BAOAB | {"study": "detection", "signal": SINE},
    "detection, ramp by euler": RAMP | EULER | {"study": "detection", "signal": SINE, "ramp": {"rate": 0.2}},
    "overdamped junction": OVERDAMPED | BAOAB,
    "second harmonic": junction(current_phase="sin(phi) + 0.3*sin(2*phi + 1)") | SIMPSON,
    "shunt": junction(shunt={"resistance": 3, "capacitance": 2}) | BAOAB,
    "readout": ESCAPE | BAOAB | {"readout": READOUT},
    "thermal start": ESCAPE | SIMPSON | {"start": "thermal", "threshold": "running"},
    "retrapping": RAMP
    | BAOAB
    | {"start": "running", "ramp": {"start": 0.8, "stop": 0, "rate": 0.004}, "readout": READOUT},
    "sine with a random phase": ESCAPE | BAOAB | {"signal": SINE | {"phase": "random"}},
    "pulses": ESCAPE | BAOAB | {"signal": [PULSE, PULSE | {"shape": "rectangle", "every": 7}]},
    "table": ESCAPE | BAOAB | {"signal": {"shape": "table", "points": [[0, 0], [9, 0.2]]}},
    "white and coloured noise": ESCAPE
    | BAOAB
    | {"noise": [WHITE, {"kind": "coloured", "rms": 0.1, "correlation_time": 2}]},
    "shot noise": ESCAPE | BAOAB | {"noise": {"kind": "shot", "rate": 3, "size": 0.05}},
    "Levy noise": ESCAPE | BAOAB | {"noise": {"kind": "levy", "alpha": 1.5, "intensity": 0.01}, "readout": READOUT},
    "voltage": VOLTAGE | BAOAB,
    "voltage, overdamped, driven": VOLTAGE | OVERDAMPED | BAOAB | {"signal": SINE},
    "model": MODEL | SIMPSON,
    "model, steep threshold": model(SLOW_WELL, "atan(9*x) > atan(4.5)") | BAOAB,
    "model, gently curved threshold": model(SLOW_WELL, "exp(x/9) > 1.06") | BAOAB,
    "model, pole": model(SLOW_WELL, "x > 2", force={"x": "0.2/x - 0.1*x"}, start={"x": 0.5}) | EULER,
    "drawn start, curved threshold": model(SLOW_WELL, "exp(x/9) > 1.06", start={"x": {"normal": [-0.9, 0.1]}}) | BAOAB,
    "drawn parameter": model(WELL, force={"x": "a*x - x^3"}, parameters={"a": {"uniform": [0.8, 1]}}) | BAOAB,
    "velocity in a force": model(WELL, force={"x": "x - x^3 - 0.2*x_dot"}) | BAOAB,
    "baths by coordinate": model(WELL, force={"x": "x - x^3 + y/4", "y": "x/4 - y"}, inertia={"y": False}) | BAOAB,
    "added noise": MODEL | BAOAB | {"noise": WHITE},
    "Stratonovich": model(SLOW_WELL) | BAOAB | {"noise": WHITE | {"acts_on": {"x": "x"}}},
    "Ito": model(SLOW_WELL, calculus="ito") | EULER | {"noise": WHITE | {"acts_on": {"x": "x"}}},
    "chain": model(CHAIN, "mean(p) > pi") | BAOAB | {"bias": 0.7},
    "chain, periodic, overdamped": model(CHAIN, "highest(p) > pi", ends="periodic", inertia=False)
    | BAOAB
    | {"bias": 0.7},
}

COLD = {"junction": {"V0": 1, "beta": 0.3, "theta": 0.1}, "bias": 0.5}
SLOW_RAMP = {"study": "switching", "junction": {"V0": 1, "beta": 0.5, "theta": 0.04}, "ramp": {"rate": 1e-6}}
SPLITTING = {"method": "splitting", "target_error": 0.1, "realizations": 50, "seed": 1}
RARE_WELL = SLOW_WELL | {"beta": 1, "theta": 0.03, "start": {"x": -1}}
LONG_RUN = {"junction": {"V0": 1, "beta": 0.05, "theta": 0.07}, "bias": 0.5, "realizations": 100}

#: These leave scheme, step and generator open. Most direct ones leave the seed open too.
STORED = {
    "escape": LONG_RUN,
    "switching": SLOW_RAMP
    | {"junction": SLOW_RAMP["junction"] | {"shunt": {"resistance": 5, "capacitance": 2}}, "realizations": 100},
    "arrhenius": LONG_RUN | {"study": "arrhenius", "sweep": {"junction.theta": [0.08, 0.07]}},
    "voltage": COLD | {"study": "voltage", "bias": 0.7, "max_time": 1e5, "realizations": 70},
    "probability": LONG_RUN | {"study": "probability", "max_time": 1e5},
    "detection": LONG_RUN | {"study": "detection", "signal": SINE | {"amplitude": 0.005}},
    "trajectories": LONG_RUN | {"study": "trajectories", "realizations": 4, "seed": 1},
    "speedup": LONG_RUN | {"study": "speedup"},
    "timing": LONG_RUN | {"study": "timing"},
    "schedule": LONG_RUN | {"study": "schedule"},
    "potential": {"study": "potential", "junction": NUMBERS, "bias": 0.5},
    "chain": model(CHAIN, "mean(p) > pi", theta=0.13) | {"bias": 0.7, "realizations": 100},
    "added-noise": model(RARE_WELL, theta=0) | {"noise": WHITE | {"intensity": 0.035}, "realizations": 100},
    "pole": model(RARE_WELL, "x > 1.3", force={"x": "0.04/x - 0.5*x"}, start={"x": 0.3}) | {"realizations": 100},
    "splitting": COLD | SPLITTING,
    "splitting-ramp": SLOW_RAMP | SPLITTING | {"target_error": 0.3},
    "splitting-readout-ramp": SLOW_RAMP | SPLITTING | {"readout": {"voltage": 0.5, "time": 3}, "target_error": 0.3},
    "splitting-driven": COLD
    | SPLITTING
    | {"junction": COLD["junction"] | {"theta": 0.06}, "signal": SINE, "threshold": 4},
    "splitting-probability": COLD
    | SPLITTING
    | {"study": "probability", "signal": PULSE | {"amplitude": 0.1}, "max_time": 15},
    "splitting-dark-counts": COLD
    | {
        "study": "detection",
        "junction": COLD["junction"] | {"theta": 0.05},
        "signal": PULSE,
        "max_time": 15,
        "target_error": 0.1,
        "realizations": 100,
        "seed": 1,
    },
    "splitting-model-ramp": model(RARE_WELL)
    | SPLITTING
    | {"study": "switching", "ramp": {"rate": 1e-6}, "target_error": 0.3},
    "splitting-added-noise": model(RARE_WELL, theta=0) | SPLITTING | {"noise": WHITE | {"intensity": 0.03}},
    "splitting-chain": model(CHAIN, "mean(p) > pi", theta=0.13) | SPLITTING | {"bias": 0.7},
    "exact": COLD | {"method": "fokker_planck", "realizations": 50, "seed": 1},
    "fit": {
        "study": "fit",
        "data": {"file": "../../../../experiments/examples/fit.csv"},
        "junction": {"capacitance": "88 fF", "resistance": "1 kohm"},
        "ramp": {"rate": "1 mA/s", "start": "0.3 uA"},
    },
}
#: These are a single job each, or none, so a stop keeps nothing of them.
NEVER_STOPPED = ("exact", "fit", "potential")

#: Release 0.2.0 stored a wrong result for the last run of each of these.
WRONG = {
    "second-well": {
        "model": RARE_WELL
        | {"force": {"x": "x - x^3 - 0.05"}, "theta": 0.025, "start": {"x": {"normal": [0.97, 1e-6]}}},
        "threshold": "x > 1.35",
    }
    | SPLITTING,
    "pole": {
        "model": {"force": {"x": "2/x"}, "start": {"x": 0.5}, "beta": 1, "theta": 0, "inertia": False},
        "noise": WHITE | {"intensity": 1},
        "threshold": "x > 1",
        "realizations": 200,
        "seed": 1,
        "series": [{"label": "smooth", "model.force.x": "-x"}, {"label": "pole"}],
    },
}
