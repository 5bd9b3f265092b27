"""python -m benchmarks.circuits [COUNT [SEED]]: random circuits at their automatic step, against a quarter of it."""

import math
import sys
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.common import run_of, simulate, table
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.results.statistics import Statistics

_RELATIONS = (
    "sin(phi) + 0.4*sin(2*phi + 1)",
    "0.7*sin(phi)/sqrt(1 - 0.95*sin(phi/2)^2)",
    "sin(phi/2)*sign(cos(phi/2))",
    "0.6*sin(phi) + 0.4*sin(phi/2)",
)
_STEPS, _FINER = 1.5e8, 4


def circuit(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    beta, theta, bias = between(0.05, 2), between(0.08, 0.25), between(0.45, 0.7)
    junction: dict[str, Any] = {"V0": 1, "beta": beta, "theta": theta}
    junction |= pick({}, {}, {"capacitance": 0, "beta": 1})
    junction |= pick({}, {}, {"current_phase": pick(*_RELATIONS)})
    junction |= pick({}, {}, {"shunt": {"resistance": between(0.7, 10), "capacitance": between(0.1, 30)}})
    pulse = {"amplitude": between(0.1, 0.6), "at": between(1, 10), "width": between(0.02, 3), "every": between(7, 40)}
    sine = {"shape": "sine", "amplitude": between(0.03, 0.5), "omega": between(0.2, 3), "phase": pick(0, "random")}
    signal = pick([], [], sine, sine, {"shape": pick("gaussian", "rectangle"), **pulse})
    coloured = {"kind": "coloured", "rms": between(0.05, 0.3), "correlation_time": between(0.03, 10)}
    shot = {"kind": "shot", "rate": (rate := between(0.01, 300)), "size": pick(-1, 1) * math.sqrt(0.1 * beta / rate)}
    noise = pick([], [], [], coloured, shot, {"kind": "white", "intensity": 0.05 * beta})
    ohmic = bias / junction["beta"]
    readout = {"voltage": ohmic * between(0.2, 0.5), "time": between(10, 40)}
    ending = pick({}, {"threshold": 5}, {"readout": readout}, {"study": "voltage", "max_time": 3000, "settle": 300})
    return {"junction": junction, "bias": bias, "signal": signal, "noise": noise, "seed": seed, **ending}


def bias_of(pool: Pool, settings: dict[str, Any]) -> tuple[float, float] | None:
    """Relative, with its standard error. None if a realization takes too long to tell."""
    run = run_of(settings)
    brief = replace(run.problem.observable, max_time=run.problem.max_time or 3e5 * run.step)
    trial = simulate(pool, replace(run, problem=replace(run.problem, observable=brief)).with_sampling(realizations=64))
    if trial.censored.any():
        return None
    run = run.with_sampling(realizations=min(round(_STEPS / trial.steps.mean()), 10**6))
    coarse, fine = (
        Statistics(simulate(pool, run.with_discretisation(step=run.step / part))).moments for part in (1, _FINER)
    )
    return coarse.mean / fine.mean - 1, math.hypot(coarse.stderr, fine.stderr) / abs(fine.mean)


def main(count: int = 60, first: int = 0) -> None:
    found = []
    with closing(open_local_pool("cpu")) as pool:
        for seed in range(first, first + count):
            if result := bias_of(pool, settings := circuit(seed)):
                found.append(result)
                print(f"{result[0]:+.2%} ± {result[1]:.2%} {settings}", file=sys.stderr, flush=True)
    biases, errors = np.array(found).T
    excess = math.sqrt(max(np.average(biases**2 - errors**2, weights=errors**-4), 0))
    row = (
        count,
        len(found),
        int(np.sum(np.abs(biases) > 0.01 + 4 * errors)),
        f"{np.median(errors):.1%}",
        f"{excess:.2%}",
    )
    table("Random circuits", ["drawn", "quick enough", "wrong", "median standard error", "rms bias"], [row])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
