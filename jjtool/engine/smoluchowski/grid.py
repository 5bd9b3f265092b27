"""The nodes of the coarsest grid, and the probability that starts on each node."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jjtool.engine.smoluchowski.diffusion import Diffusion, X, values_of
from jjtool.engine.smoluchowski.domain import Domain
from jjtool.errors import NumericalFailure
from jjtool.expressions.calculus import derivative
from jjtool.expressions.features import FeatureFinder, Features
from jjtool.expressions.searching import split
from jjtool.expressions.tree import names

#: The core, where nearly all the probability moves, has at least so many cells.
_FEWEST_CORE_CELLS = 24
#: It has at most so many, unless its features need more. Refinement does the rest.
_MOST_CORE_CELLS = 256
#: The Péclet number that a typical cell of the core should not exceed. Beyond it the fluxes become first order.
_PECLET = 2.0
#: A cell is at most this share of the thermal width of a well or a barrier.
_SHARE_OF_WIDTH = 0.7
#: Away from those, the drift and the diffusion coefficient may change by this share within a cell.
_RELATIVE_CHANGE = 0.3
#: A cell is at most this share longer than its neighbour.
_GROWTH = 0.25
#: So many cells lie between the start and the nearest threshold, and across the middle of a drawn start.
_CELLS_AT_START = 6
#: Where starts are drawn on a threshold, the cells there are this share of the others, as the first passages are quick.
_SHARE_AT_THRESHOLD = 1e-2
#: A cell holds at least so many rounding errors, so that it can be halved often.
_LEAST_ROUNDINGS = 4096
#: A grid of more nodes than this could not be refined twice in some seconds.
_MOST_NODES = 4000
#: The sizes of the cells are sampled more finely at most so many times, each time by a factor of four.
_MOST_SAMPLINGS = 20
#: Features in space are looked for at so many times.
_FEATURE_TIMES = 3


@dataclass(frozen=True)
class Core:
    """Where the probability moves, and when. The first guess is later replaced by what a pilot solution shows."""

    low: float
    high: float
    times: np.ndarray
    rarity: float = 0.0  # minus the logarithm of the smallest probability that is asked for


def coarsest_grid(diffusion: Diffusion, domain: Domain, core: Core, horizon: float) -> np.ndarray:
    """Return nodes that resolve the problem roughly. The start and each kink or jump of the force lie on a node."""
    low, high = (end.position for end in domain.ends)
    times = core.times[:: math.ceil(len(core.times) / _FEATURE_TIMES), None]
    finder = FeatureFinder([diffusion.drift, diffusion.coefficient], X)
    if (features := finder.between(low, high, domain.length, {"t": times})) is None:
        raise _too_wide(diffusion, domain)
    spots = _spots(diffusion, domain, features.edges[features.is_break], horizon)
    fixed = _fixed_nodes(diffusion, domain, np.array(list(spots)))
    outwards = diffusion.start + np.outer([-1, 1], np.geomspace(spots[diffusion.start], high - low, 64)).ravel()
    x = np.concatenate([fixed, features.edges, outwards, np.linspace(core.low, core.high, 65)])
    x = np.unique(np.clip(x, low, high))
    in_core = min(_core_size(diffusion, core, domain), _narrowest_moving_feature(diffusion, domain, finder, times))
    for remaining in reversed(range(_MOST_SAMPLINGS)):
        sizes = np.fmin(_local_sizes(diffusion, x, core.times), _feature_sizes(features, x))
        sizes = np.where((x >= core.low) & (x <= core.high), np.fmin(sizes, in_core), sizes)
        for spot, size in spots.items():
            sizes = np.fmin(sizes, size + _GROWTH * np.abs(x - spot))
        sizes = _graded(x - diffusion.start, np.maximum(sizes, _least_size(diffusion, x)))
        counts = np.diff(x) / np.minimum(sizes[1:], sizes[:-1])
        if counts.max() < 2 or len(x) > 8 * _MOST_NODES or not remaining:
            break
        x = np.union1d(x, split(x[:-1][counts > 1], x[1:][counts > 1], 4)[0])
    cells = np.append(0, np.cumsum(2 * np.diff(x) / (sizes[1:] + sizes[:-1])))
    if not cells[-1] + len(fixed) < _MOST_NODES:
        raise _too_wide(diffusion, domain)
    marks = pairwise(np.interp(fixed, x, cells))
    inner = [np.interp(np.linspace(a, b, math.ceil(b - a) + 1)[1:-1], cells, x) for a, b in marks]
    return np.unique(np.concatenate([fixed, *inner]))


def subdivided(points: np.ndarray, parts: int) -> np.ndarray:
    """Return these points with each interval between them divided into equal parts."""
    return np.append(split(points[:-1], points[1:], parts)[0], points[-1])


def starting_probabilities(diffusion: Diffusion, nodes: np.ndarray) -> np.ndarray:
    """Return the probability on each node at the start. The end nodes also get all that is drawn beyond them."""
    if diffusion.law is None:
        return 1.0 * (np.arange(len(nodes)) == np.abs(nodes - diffusion.start).argmin())
    faces = np.concatenate([[-np.inf], (nodes[1:] + nodes[:-1]) / 2, [np.inf]])
    below, above = diffusion.law.tails(faces)
    return np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))


def _too_wide(diffusion: Diffusion, domain: Domain) -> NumericalFailure:
    low, high = (end.position for end in domain.ends)
    return NumericalFailure(
        f"fokker_planck can't resolve the force over all of {low:.4g} < {diffusion.name} < {high:.4g}, where "
        "trajectories go. Confine them by a second threshold or a shorter max_time, widen the force's narrowest "
        "feature, or use method: direct."
    )


def _least_size(diffusion: Diffusion, x: np.ndarray) -> np.ndarray:
    return _LEAST_ROUNDINGS * np.spacing(np.maximum(np.abs(x), np.abs(x - diffusion.start)))


def _spots(diffusion: Diffusion, domain: Domain, breaks: np.ndarray, horizon: float) -> dict[float, float]:
    """Return the places that need a node, each with the size of the cells there."""
    beside = breaks + np.array([[-1], [1]]) * _least_size(diffusion, np.maximum(np.abs(breaks), domain.length))
    drift, coefficient = diffusion.at(beside)
    layers = np.fmin.reduce(_PECLET * coefficient / np.abs(drift), axis=0)  # the density has a cusp of this width
    spots = dict(zip(breaks.tolist(), layers.tolist(), strict=True))
    size = min(domain.length / _CELLS_AT_START, math.sqrt(float(diffusion.at(diffusion.start)[1]) * horizon))
    if law := diffusion.law:
        first, lower, upper, last = law.quantile(np.array([1e-12, 0.16, 0.84, 1 - 1e-12])).tolist()
        across = (upper - lower) / _CELLS_AT_START or size
        spots |= {first: 2 * across, last: 2 * across}
        spots |= {mark: _SHARE_AT_THRESHOLD * across for mark in domain.marks[1:] if first <= mark <= last}
        size = min(size, across)
    return spots | {diffusion.start: min(size, spots.get(diffusion.start, size))}


def _fixed_nodes(diffusion: Diffusion, domain: Domain, spots: np.ndarray) -> np.ndarray:
    """Return the ends, the start and those spots that can be told from them and from each other."""
    fixed = [domain.ends[0].position, diffusion.start, domain.ends[1].position]
    least = _least_size(diffusion, np.maximum(np.abs(spots), domain.length))
    is_apart = (np.abs(spots - np.array(fixed)[:, None]) > least).all(axis=0) & (spots > fixed[0]) & (spots < fixed[-1])
    order = np.argsort(spots[is_apart])
    spots, least = spots[is_apart][order], least[is_apart][order]
    return np.union1d(fixed, spots[np.diff(spots, prepend=-np.inf) > least])


def _core_size(diffusion: Diffusion, core: Core, domain: Domain) -> float:
    span = max(core.high - core.low, domain.length)
    drift, coefficient = diffusion.at(np.linspace(core.low, core.high, 66)[1:-1], core.times[:, None])
    peclet = float(np.median(np.nan_to_num(np.abs(drift) / coefficient * span)))
    # A tail of exp(-rarity) falls by about twice its exponent over the core, whatever the drift is.
    return span / min(max(peclet / _PECLET, 2 * core.rarity, _FEWEST_CORE_CELLS), _MOST_CORE_CELLS)


def _narrowest_moving_feature(diffusion: Diffusion, domain: Domain, finder: FeatureFinder, times: np.ndarray) -> float:
    """Return the width of the narrowest feature that moves. Such a one may come anywhere, so it limits all cells."""
    moving, widths = FeatureFinder([part for part in finder.parts if "t" in names(part)], X), [math.inf]
    low, high = (end.position for end in domain.ends)
    for time in times[:, None] if moving.parts else ():
        if (features := moving.between(low, high, domain.length, {"t": time})) is None:
            raise _too_wide(diffusion, domain)
        is_whole = features.is_break[1:-2] | ~features.is_break[2:-1]
        widths += np.diff(features.edges)[1:-1][is_whole].tolist()
    return min(widths)


def _local_sizes(diffusion: Diffusion, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the size of a cell that resolves the wells, barriers and power laws at each position, at all times."""
    t = times[:, None]
    drift, coefficient = diffusion.at(x, t)
    slope, noise_slope = (
        np.abs(values_of(derivative(one, X), x, t)) for one in (diffusion.drift, diffusion.coefficient)
    )
    # The drift may vanish between two of the times.
    weakest = np.where(drift.min(axis=0) * drift.max(axis=0) < 0, 0, np.abs(drift))
    by_drift = np.maximum(_SHARE_OF_WIDTH * np.sqrt(coefficient / slope), _RELATIVE_CHANGE * weakest / slope)
    sizes = np.fmin(by_drift, _RELATIVE_CHANGE * coefficient / noise_slope)
    # A size of zero comes from a derivative that overflows, as that of 1/cosh(x)^2 does where it is all but zero.
    return np.asarray(np.fmin.reduce(np.where(sizes > 0, sizes, np.inf), axis=0))


def _feature_sizes(features: Features, x: np.ndarray) -> np.ndarray:
    """Return the width of the feature's cell at each position. The last cell before a break is only a remainder."""
    widths = np.diff(features.edges)
    is_remainder = np.append(features.is_break[1:-1], True)
    widths = np.where(is_remainder, np.maximum(widths, np.append(0, widths[:-1])), widths)
    return np.asarray(widths[np.clip(np.searchsorted(features.edges, x, "right") - 1, 0, len(widths) - 1)])


def _graded(x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the largest sizes that stay below these, and change gradually from cell to cell."""
    rising = np.minimum.accumulate(sizes - _GROWTH * x) + _GROWTH * x
    falling = np.minimum.accumulate((sizes + _GROWTH * x)[::-1])[::-1] - _GROWTH * x
    return np.asarray(np.minimum(rising, falling))
