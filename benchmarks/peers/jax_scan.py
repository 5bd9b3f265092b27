"""A jitted JAX scan over all realizations in float, repeated until the last has passed."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers import Problem

_CHUNK = 64


def advanced(p: Problem, x: Any, v: Any, k: Any, deviate: Any) -> tuple[Any, Any]:
    gamma = p.gamma + k * p.ramp_step
    push = p.kick * (gamma - jnp.sin(x))
    if p.simpson:
        v = p.decay * (v + push / 6) + p.sigma * deviate + push / 6
        x += p.h / 2 * v
        v += 2 / 3 * p.kick * (gamma + p.ramp_step / 2 - jnp.sin(x))
        return x + p.h / 2 * v, v
    new = p.decay * (v + push) + p.sigma * deviate
    return x + p.h / 2 * (v + push + new), new


@functools.partial(jax.jit, static_argnums=(0, 1))
def _passages(p: Problem, count: int, key: Any) -> Any:
    def step(carry: Any, deviates: Any) -> tuple[Any, None]:
        x, v, k, found = carry
        x, v = advanced(p, x, v, k, deviates)
        passed = x > p.threshold
        found = jnp.where(passed & (found == 0), k + 1, found)
        # Finished ones go back to the well: a runaway phase would make the sine slow.
        return (jnp.where(passed, p.start, x), jnp.where(passed, 0, v), k + 1, found), None

    def chunk(carry: Any) -> Any:
        return jax.lax.scan(step, carry, jax.random.normal(jax.random.fold_in(key, carry[2]), (_CHUNK, count)))[0]

    start = jnp.full(count, p.start, jnp.float32), jnp.zeros(count), 0, jnp.zeros(count, jnp.int32)
    return jax.lax.while_loop(lambda carry: (carry[3] == 0).any(), chunk, start)[3]


def steps(problem: Problem, count: int, seed: int) -> np.ndarray:
    return np.asarray(_passages(problem, count, jax.random.key(seed)), np.int64)
