"""Site-steps a second of chains on one core, beside one junction's steps and a Numba loop."""

import math
import time
from contextlib import closing
from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks.common import in_turns, run_of, speed, spread, table
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.kernels.program import program_for

_STEP, _BETA, _THETA, _BIAS, _COUPLING = 0.05, 0.5, 0.01, 0.4, 4.0
_SITES = 4, 16, 64, 256, 1024
_WORK, _COUNT = 2e8, 64  # site-steps, and realizations
_SHARED = {"bias": _BIAS, "step": _STEP, "scheme": "baoab", "realizations": _COUNT}


def _chain(sites: int) -> dict[str, Any]:
    force = {"p": f"gamma - sin(p) + {_COUPLING}*(left(p) - 2*p + right(p))"}
    model = {"sites": sites, "force": force, "start": {"p": math.asin(_BIAS)}, "beta": _BETA, "theta": _THETA}
    return _SHARED | {"model": model, "threshold": "mean(p) > pi", "max_time": _WORK / _COUNT / sites * _STEP}


@numba.njit(fastmath=True)
def _loop(sites: int, steps: int, rng: np.random.Generator) -> int:
    p, v, decay = np.full(sites, math.asin(_BIAS)), np.zeros(sites), math.exp(-_BETA * _STEP)
    sigma = math.sqrt(_THETA * (1 - decay**2))
    for step in range(steps):
        left, total = p[0], 0.0
        for i in range(sites):
            here = p[i]
            kicked = v[i] + _STEP * (_BIAS - math.sin(here) + _COUPLING * (left - 2 * here + p[min(i + 1, sites - 1)]))
            v[i] = decay * kicked + sigma * rng.standard_normal()
            p[i] = here + _STEP / 2 * (kicked + v[i])
            left, total = here, total + p[i]
        if total > math.pi * sites:
            return step + 1
    return steps


def _numba(sites: int) -> float:
    began = time.perf_counter()
    steps = _loop(sites, int(_WORK / 20 / sites), np.random.Generator(np.random.SFC64(1)))
    return steps * sites / (time.perf_counter() - began)


def _ours(pool: Pool, sites: int) -> float:
    return speed(pool, run_of(_chain(sites))) * sites


if __name__ == "__main__":
    junction = {"junction": {"V0": 1, "beta": _BETA, "theta": _THETA}, "max_time": _WORK / _COUNT * _STEP}
    with closing(open_local_pool("cpu", 1)) as pool:
        contenders: dict[Any, Any] = {"one": partial(speed, pool, run_of(_SHARED | junction, threshold="pi"))}
        for n in _SITES:
            contenders |= {n: partial(_ours, pool, n), ("numba", n): partial(_numba, n)}
        speeds = in_turns(contenders, 5)
    rows = [
        (
            n,
            f"{np.median(speeds[n]):.2g}",
            spread(speeds[n] / speeds["one"], ".2f"),
            spread(speeds[n] / speeds["numba", n], ".1f"),
            program_for(run_of(_chain(n))).spec.walker.itemsize,
        )
        for n in _SITES
    ]
    table(
        "Chains",
        ["sites", "site-steps a second", "over one junction's steps", "over Numba", "bytes a realization"],
        rows,
    )
