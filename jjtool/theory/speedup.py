"""The parallel speed-up when each thread simulates a fixed number of exponential escape times.

This is the model in Appendix A of the paper that jjtool reproduces.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def _slowest_thread(per_thread: ArrayLike, threads: ArrayLike) -> tuple[Any, Any]:
    """Return the mean and standard deviation of the largest of `threads` Erlang(per_thread) times."""
    from scipy.special import gammaincc

    load, count = np.asarray(per_thread, float)[..., None], np.asarray(threads, float)[..., None]
    low, high = np.maximum(0, load - 9 * np.sqrt(load)), load + 9 * np.sqrt(load) + 45
    nodes, weights = np.polynomial.legendre.leggauss(400)
    beyond, weights = (high - low) * (nodes + 1) / 2, weights * (high - low) / 2
    with np.errstate(divide="ignore"):
        survival = -np.expm1(count * np.log1p(-gammaincc(load, low + beyond)))
    first, second = np.sum(weights * survival, axis=-1), np.sum(weights * 2 * beyond * survival, axis=-1)
    return low[..., 0] + first, np.sqrt(second - first**2)


def speedup_efficiency(per_thread: ArrayLike, threads: ArrayLike) -> Any:
    """Return the speed-up per thread, S / N_tpb, for N_L = `per_thread` realizations on each of N_tpb `threads`."""
    return per_thread / _slowest_thread(per_thread, threads)[0]


def speedup_spread(per_thread: ArrayLike, threads: ArrayLike) -> Any:
    """Return the standard deviation of the speed-up S due to the varying parallel time, to first order."""
    mean, std = _slowest_thread(per_thread, threads)
    return np.multiply(per_thread, threads) * std / mean**2
