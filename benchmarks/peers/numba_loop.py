"""A scalar Numba loop with NumPy's Generator (its ziggurat on SFC64, the fastest it has) and fastmath."""

import numba
import numpy as np

from benchmarks.peers import Problem


@numba.njit(fastmath=True)
def _loop(p: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    steps = np.empty(count, np.int64)
    for i in range(count):
        x, v, k = p.start, 0.0, 0
        while x <= p.threshold:
            gamma, noise = p.gamma + k * p.ramp_step, p.sigma * rng.standard_normal()
            push = p.kick * (gamma - np.sin(x))
            if p.simpson:
                v = p.decay * (v + push / 6) + noise + push / 6
                x += p.h / 2 * v
                v += 2 / 3 * p.kick * (gamma + p.ramp_step / 2 - np.sin(x))
                x += p.h / 2 * v
            else:
                kicked = v + push
                v = p.decay * kicked + noise
                x += p.h / 2 * (kicked + v)
            k += 1
        steps[i] = k
    return steps


def steps(problem: Problem, count: int, seed: int) -> np.ndarray:
    return np.asarray(_loop(problem, count, np.random.Generator(np.random.SFC64(seed))))
