"""The functions of a chain. In NumPy the last axis is the site, and a plain number stands for all sites alike."""

from collections.abc import Callable
from typing import Any

import numpy as np

SITE = "the site"  # its number, from 0


def _neighbour_function(side: int, around: bool) -> Callable[[Any], Any]:
    def neighbours(x: Any) -> Any:
        if not np.ndim(x):
            return x
        return np.take(x, np.arange(x.shape[-1]) + side, axis=-1, mode="wrap" if around else "clip")

    return neighbours


def _reduction_function(reduce: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda x: reduce(x, axis=-1, keepdims=True) if np.ndim(x) else x


#: A chain with periodic ends has those that go "around".
NEIGHBOURS = {
    f"{name}{' around' * around}": _neighbour_function(side, around)
    for name, side in (("left", -1), ("right", 1))
    for around in (False, True)
}
REDUCTIONS = {
    "mean": _reduction_function(np.mean),
    "highest": _reduction_function(np.max),
    "lowest": _reduction_function(np.min),
}
SITE_FUNCTIONS = NEIGHBOURS | REDUCTIONS
