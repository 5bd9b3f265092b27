"""diffrax with an event, vectorised by vmap. It has no BAOAB, so the scheme is given to it as a solver."""

import functools
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers import Problem
from benchmarks.peers.jax_scan import advanced


class _Scheme(diffrax.AbstractItoSolver):
    """Time counts steps, so the Brownian increment is a standard deviate."""

    term_structure: ClassVar[Any] = diffrax.AbstractTerm
    interpolation_cls: ClassVar[Any] = diffrax.LocalLinearInterpolation

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def step(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any) -> Any:
        y1 = advanced(args, y0[0], y0[1], t0, terms.contr(t0, t1))
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)


@functools.partial(jax.jit, static_argnums=0)
def _passages(p: Problem, keys: Any) -> Any:
    def one(key: Any) -> Any:
        noise = diffrax.ControlTerm(
            lambda t, y, args: (jnp.zeros(()), jnp.ones(())), diffrax.UnsafeBrownianPath((), key)
        )
        return diffrax.diffeqsolve(
            noise,
            _Scheme(),
            0.0,
            jnp.inf,
            1.0,
            (jnp.float32(p.start), jnp.float32(0)),
            args=p,
            max_steps=None,
            event=diffrax.Event(lambda t, y, args, **_: y[0] > p.threshold),
            adjoint=diffrax.ForwardMode(),
            throw=False,
        ).stats["num_steps"]

    return jax.vmap(one)(keys)


def steps(problem: Problem, count: int, seed: int) -> np.ndarray:
    return np.asarray(_passages(problem, jax.random.split(jax.random.key(seed), count)), np.int64)
