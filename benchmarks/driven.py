"""python -m benchmarks.driven [SEEDS]: splitting under drives, against exact values and direct runs."""

import math
import sys
import time
from contextlib import closing
from typing import Any

import numpy as np

from benchmarks.common import run_of, simulate, table
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.results.statistics import Statistics
from jjtool.systems.problem import PassageProbability


def _pulse(amplitude: float, theta: float) -> dict[str, Any]:
    junction = {"V0": 1, "beta": 1, "theta": theta, "capacitance": 0}
    signal = {"shape": "gaussian", "amplitude": amplitude, "at": 10, "width": 2}
    return {
        "study": "probability",
        "junction": junction,
        "bias": 0.7,
        "threshold": "pi",
        "max_time": 30,
        "signal": signal,
    }


def _sine(amplitude: float, omega: float, **junction: float) -> dict[str, Any]:
    signal = {"shape": "sine", "amplitude": amplitude, "omega": omega}
    return {"junction": {"V0": 1} | junction, "bias": 0.5, "threshold": 4, "signal": signal}


def _burst(omega: float, theta: float) -> dict[str, Any]:
    signal = {"shape": "gaussian", "amplitude": 0.1, "at": 15, "width": 4, "omega": omega, "phase": "random"}
    return _sine(0, 0, beta=0.1, theta=theta) | {"study": "probability", "max_time": 40, "signal": signal}


#: From the Fokker–Planck equation.
EXACT = {
    "a pulse": (_pulse(0.5, 0.02), 0.24375),
    "a weaker pulse": (_pulse(0.2, 0.01), 1.868e-7),
    "the weakest pulse": (_pulse(0.1, 0.006), 3.410e-17),
    "a sine, with inertia": (_sine(0.1, 0.8, beta=0.3, theta=0.083), 3.198e-4),
    "a sine, without": (_sine(0.15, 0.5, beta=1, theta=0.02, capacitance=0), 3.069e-13),
}
COVERED = {
    "a sine on resonance": _sine(0.1, 0.85, beta=0.3, theta=0.065),
    "a sine off resonance": _sine(0.2, 1.7, beta=0.3, theta=0.09),
    "a burst on resonance, with a random phase": _burst(0.85, 0.05),
}


def result(pool: Pool, settings: dict[str, Any], **more: Any) -> tuple[float, float]:
    """The probability or the rate, and its standard error."""
    found = Statistics(simulate(pool, run_of(settings, **more)))
    return found.probability[:2] if found.run.observes(PassageProbability) else found.rate


def _direct(pool: Pool, settings: dict[str, Any]) -> tuple[float, float]:
    """To about 1% or better: its own error would otherwise spoil the coverage."""
    if "max_time" not in settings:
        return result(pool, settings, realizations=40_000)
    values, errors = np.array([result(pool, settings, realizations=6_000_000, seed=1000 + i) for i in range(16)]).T
    return float(values.mean()), float(np.linalg.norm(errors) / len(errors))


def main(seeds: int = 200) -> None:
    with closing(open_local_pool("cpu")) as pool:
        rows: list[tuple[Any, ...]] = []
        for name, (settings, exact) in EXACT.items():
            began = time.perf_counter()
            value, error = result(pool, settings, method="splitting", target_error=0.03)
            rows.append(
                (name, exact, f"{value / exact:.3f} ± {error / exact:.3f}", f"{time.perf_counter() - began:.1f}")
            )
        table("To 3%, compiling included", ["under", "exact", "found, over that", "seconds"], rows)
        rows = []
        for name, settings in COVERED.items():
            direct, spread = _direct(pool, settings)
            values, errors = np.array(
                [result(pool, settings, method="splitting", target_error=0.08, seed=seed) for seed in range(seeds)]
            ).T
            ratio, error = values.mean() / direct, math.hypot(values.std() / math.sqrt(seeds), spread) / direct
            covered = np.mean(np.abs(values - direct) < 1.96 * errors)
            rows.append((name, f"{direct:.3g}", f"{ratio:.3f} ± {error:.3f}", f"{covered:.1%}"))
            print(rows[-1], file=sys.stderr, flush=True)
        table(
            f"Over {seeds} seeds, to 8%", ["under", "direct", "their mean, over that", "95% intervals that cover"], rows
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
