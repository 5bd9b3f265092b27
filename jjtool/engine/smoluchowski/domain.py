"""The interval on which the equation is solved, and what happens at its two ends."""

import math
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from jjtool.engine.smoluchowski.diffusion import Diffusion, X, values_of
from jjtool.errors import NumericalFailure
from jjtool.expressions.parser import formula
from jjtool.expressions.searching import first_positive, first_unbounded
from jjtool.expressions.time_partition import CYCLE_LENGTHS
from jjtool.expressions.tree import Call, Node, names, walk

#: An open end is first put where the potential has risen by so many kT more than on the way to a threshold.
_RISE = 30.0
#: The potential is sampled at these multiples of the problem's own length.
_SAMPLED_DISTANCES = np.append(0, np.geomspace(1e-6, 1e6, 600))
#: An open end first lies at most so many of the problem's own lengths from the start.
_FIRST_REACH = 4.0
#: Beyond a threshold that moves, the grid first goes on by this factor.
_ROOM = 1.05
#: The factors by which an open end is moved out, one after another. What gets past all of them has drifted away.
_WIDENINGS = (3.0, 3.0, 1e2, 1e4, 1e6)
#: Where the force ripples, each period costs cells, so the end is moved out by this factor alone.
_SLOW_WIDENING = 2.5
#: The noise counts as vanished at this share of its starting value. The truncation of roots leaves a tenth of that.
_VANISHED = 1e-19
#: The grid stops short of a singular point by this share of its distance from the start.
_GAP = 1e-10
#: The power laws at a singular point are measured at this share of that distance.
_PROBE = 1e-5
#: The exponents that are measured there are good to this.
_EXPONENT_ERROR = 1e-3
#: So many harmless singular points, such as that of sin(x)/x, are passed on each side.
_MOST_REMOVABLE = 8
#: The tails of a drawn start that lie within the first domain and are tested against it.
_TAILS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.3])
#: A threshold must lie so many rounding errors from the start, to leave room for the finest grid.
_LEAST_ROUNDINGS = 1e6


class Kind(Enum):
    THRESHOLD = "a threshold that stands still"
    OPEN = "an arbitrary cut; what leaves by it measures the error that it causes"
    REFLECTING = "a singular point that repels"
    TRAP = "a point at which both the noise and the drift vanish, so that trajectories stay there"
    SINGULAR = "any other point at which the equation fails"


@dataclass(frozen=True)
class End:
    side: int  # -1 below the start, and 1 above it
    position: float
    kind: Kind
    margin: int | None = None  # the number of a threshold
    limit: "End | None" = None  # for an open end: the end of another kind that lies beyond it
    widenings: int = 0

    @property
    def can_widen(self) -> bool:
        return self.kind is Kind.OPEN and self.widenings < len(_WIDENINGS)


@dataclass(frozen=True)
class Domain:
    ends: tuple[End, End]
    length: float  # from the start to the nearest threshold, or else the problem's own length
    marks: tuple[float, ...]  # the start, and the places of the thresholds at that time

    def widened(self, diffusion: Diffusion, side: int) -> "Domain":
        """Return the domain with the open end on this side moved outwards."""
        end, ripples = self.ends[side > 0], _ripples(diffusion.drift) or _ripples(diffusion.coefficient)
        factor = _SLOW_WIDENING if ripples else _WIDENINGS[end.widenings]
        position = diffusion.start + factor * (end.position - diffusion.start)
        end = _within_limit(replace(end, position=position, widenings=end.widenings + (not ripples)))
        return replace(self, ends=(self.ends[0], end) if side > 0 else (end, self.ends[1]))


def first_domain(diffusion: Diffusion, horizon: float) -> Domain:
    """Return a domain that will probably hold all trajectories. The pilot solution shows whether it does."""
    start, sides = diffusion.start, (-1, 1)
    still = [number for number in range(len(diffusion.margins)) if number not in diffusion.moving]
    fixed = [_nearest_threshold(diffusion, still, side) for side in sides]
    moving = [_nearest_threshold(diffusion, diffusion.moving, side) for side in sides]
    marks = [end.position for end in (*fixed, *moving) if end]
    length = min([abs(mark - start) for mark in marks], default=0.0) or _own_length(diffusion, horizon)
    if length < _LEAST_ROUNDINGS * np.spacing(abs(start)):
        raise NumericalFailure(
            f"fokker_planck lacks the digits to tell the threshold from the start. Measure {diffusion.name} from there."
        )
    distances = length * _SAMPLED_DISTANCES
    potentials = [_potential(diffusion, side * distances) for side in sides]
    climbs = [np.interp(abs(mark - start), distances, _climb(potentials[mark > start])) for mark in marks]
    ends = []
    for side, potential, threshold, mover in zip(sides, potentials, fixed, moving, strict=True):
        limit = _singular_end(diffusion, side, threshold, length * _FIRST_REACH * math.prod(_WIDENINGS)) or threshold
        reach = _first_reach(distances, potential, min([_RISE, *climbs]), length)
        if mover:
            reach = _ROOM * abs(mover.position - start)
        elif limit and limit is threshold:
            reach = math.inf
        if diffusion.law:
            reach = max(reach, _ROOM * float(np.max(side * (_extreme_starts(diffusion) - start))))
        ends.append(_within_limit(End(side, start + side * reach, Kind.OPEN, limit=limit)))
        _refuse_starts_beyond(diffusion, ends[-1])
    inside = [mark for mark in marks if ends[0].position <= mark <= ends[1].position]
    return Domain((ends[0], ends[1]), length, (start, *inside))


def _within_limit(end: End) -> End:
    return end.limit if end.limit and end.side * (end.position - end.limit.position) >= 0 else end


def _ripples(tree: Node) -> bool:
    calls = [part for part in walk(tree) if isinstance(part, Call)]
    return any(part.function in CYCLE_LENGTHS and X in names(part) for part in calls)


def _nearest_threshold(diffusion: Diffusion, numbers: list[int], side: int) -> End | None:
    """Return where the first of these margins turns positive on this side, at the starting time."""
    state = {X: diffusion.start, "t": 0.0}
    found = {number: first_positive(diffusion.margins[number], state, X, side) for number in numbers}
    ends = [End(side, at, Kind.THRESHOLD, number) for number, at in found.items() if at is not None]
    return min(ends, key=lambda end: side * end.position, default=None)


def _own_length(diffusion: Diffusion, horizon: float) -> float:
    """Return a length for a problem whose thresholds are not in sight at the start."""
    drift, coefficient = map(float, diffusion.at(diffusion.start))
    lengths = [math.sqrt(coefficient * horizon), coefficient / abs(drift) if drift else math.inf]
    return min(lengths) if min(lengths) < math.inf else abs(diffusion.start) or 1.0


def _potential(diffusion: Diffusion, offsets: np.ndarray) -> np.ndarray:
    """Return the potential in kT at these offsets from the start. It is infinite from where it is undefined."""
    drift, coefficient = diffusion.at(diffusion.start + (offsets[1:] + offsets[:-1]) / 2)
    return np.nan_to_num(np.append(0, np.cumsum(-drift / coefficient * np.diff(offsets))), nan=np.inf, posinf=np.inf)


def _climb(potential: np.ndarray) -> np.ndarray:
    """Return the highest barrier on the way to each point."""
    return np.fmax.accumulate(potential - np.minimum.accumulate(potential))


def _first_reach(distances: np.ndarray, potential: np.ndarray, barrier: float, length: float) -> float:
    """Return the distance at which the potential holds trajectories back, or a few of the problem's own lengths."""
    felt, walls = distances[np.abs(potential) > 1], distances[_climb(potential) > barrier + _RISE]
    return float(min([_FIRST_REACH * max([length, *felt[:1]]), *walls[:1]]))


def _singular_end(diffusion: Diffusion, side: int, threshold: End | None, reach: float) -> End | None:
    """Return the nearest pole of the drift or zero of the noise that lies before the threshold, if there is one."""
    start, singular = diffusion.start, diffusion.drift
    if X in names(diffusion.coefficient):
        least = _VANISHED * float(diffusion.at(start)[1])
        if threshold and 0 < (at_threshold := float(diffusion.at(threshold.position)[1])) < 2 * least:
            least = at_threshold / 2
        singular = formula("abs(drift) + 1/max(D - least, 0)", drift=singular, D=diffusion.coefficient, least=least)
    last, origin = (
        start + side * reach if threshold is None else threshold.position - _GAP * (threshold.position - start),
        start,
    )
    for _ in range(_MOST_REMOVABLE):
        point = first_unbounded(singular, {X: origin, "t": 0.0}, X, side, max(side * (last - origin), 0))
        if point is None:
            break
        if kind := _kind_of(diffusion, point):
            return End(side, point - _GAP * (point - start), kind)
        origin = point + _PROBE * (point - start)
    return None


def _kind_of(diffusion: Diffusion, point: float) -> Kind | None:
    """Return Feller's class of a singular point, from the power laws beside it, or None if trajectories pass it."""
    inward = diffusion.start - point
    (near, _, beyond, far), (noise, next_noise, noise_beyond, _) = diffusion.at(
        point + inward * np.array([_PROBE, 2 * _PROBE, -_PROBE, 0.5])
    )
    order = np.log2(next_noise / noise)  # the diffusion coefficient goes as this power of the distance
    repulsion = near * inward * _PROBE / noise + diffusion.alpha * order  # its product with the density, as this one
    if repulsion > max(order - 1, 0) + _EXPONENT_ERROR and (order > 0.5 or not abs(beyond) < abs(near) / 2):
        return Kind.REFLECTING
    if order > 0.5:
        return Kind.TRAP if abs(near) <= math.sqrt(_PROBE) * abs(far) else Kind.SINGULAR
    return None if abs(repulsion) <= _EXPONENT_ERROR and np.isfinite(beyond + noise_beyond) else Kind.SINGULAR


def _extreme_starts(diffusion: Diffusion) -> np.ndarray:
    assert diffusion.law is not None
    return diffusion.law.quantile(np.append(_TAILS, 1 - _TAILS))


def _refuse_starts_beyond(diffusion: Diffusion, end: End) -> None:
    """Raise NumericalFailure if a drawn start can lie beyond this end, without having met a threshold there."""
    if diffusion.law is None:
        return
    starts = _extreme_starts(diffusion)
    starts = starts[end.side * (starts - end.position) > 0]
    if len(starts) and (end.margin is None or not (values_of(diffusion.margins[end.margin], starts, 0.0) > 0).all()):
        raise NumericalFailure(
            f"fokker_planck can't follow the starts that are drawn on the far side of {diffusion.name} = "
            f"{end.position:.4g}. Narrow their law, or use method: direct."
        )
