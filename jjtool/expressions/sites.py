"""The functions that couple the sites of a chain: neighbours, and reductions over all sites.

In NumPy the last axis is the site, and a plain number stands for the same value at every site.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

#: The variable that holds a site's number, from 0. The space keeps it apart from users' names.
SITE = "the site"


def _neighbour_function(side: int, around: bool) -> Callable[[Any], Any]:
    def neighbours(x: Any) -> Any:
        if not np.ndim(x):
            return x
        return np.take(x, np.arange(x.shape[-1]) + side, axis=-1, mode="wrap" if around else "clip")

    return neighbours


def _reduction_function(reduce: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda x: reduce(x, axis=-1, keepdims=True) if np.ndim(x) else x


#: The value at the neighbouring site. "left around" and "right around" are for periodic ends; with the others,
#: an end site is its own neighbour.
NEIGHBOURS = {
    f"{name}{' around' * around}": _neighbour_function(side, around)
    for name, side in (("left", -1), ("right", 1))
    for around in (False, True)
}
#: The functions that reduce all sites to one number.
REDUCTIONS = {
    "mean": _reduction_function(np.mean),
    "highest": _reduction_function(np.max),
    "lowest": _reduction_function(np.min),
}
SITE_FUNCTIONS = NEIGHBOURS | REDUCTIONS
