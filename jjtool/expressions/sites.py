"""The functions of a chain. In NumPy the last axis is the site, and a plain number stands for all sites alike."""

from collections.abc import Callable
from typing import Any

import numpy as np

SITE = "the site"  # its number, from 0


def _beside(side: int, around: bool) -> Callable[[Any], Any]:
    def neighbours(x: Any) -> Any:
        if not np.ndim(x):
            return x
        return np.take(x, np.arange(x.shape[-1]) + side, axis=-1, mode="wrap" if around else "clip")

    return neighbours


def _over_sites(reduce: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda x: reduce(x, axis=-1, keepdims=True) if np.ndim(x) else x


#: A chain with periodic ends has those that go "around".
NEIGHBOURS = {
    f"{name}{' around' * around}": _beside(side, around)
    for name, side in (("left", -1), ("right", 1))
    for around in (False, True)
}
REDUCTIONS = {"mean": _over_sites(np.mean), "highest": _over_sites(np.max), "lowest": _over_sites(np.min)}
OF_SITES = NEIGHBOURS | REDUCTIONS
