"""The linear terms that keep equations from being split into kicks and drifts, and that a step can take implicitly.

They are friction that is written into the forces, and the restoring force on coordinates without inertia.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jjtool.expressions.calculus import derivative
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Node, evaluate, for_uniform_chain, names

if TYPE_CHECKING:
    from jjtool.systems.equations import Equations

#: Solving for the linear part may couple so many pairs of coordinates, or so many for each coordinate if that is more,
#: or as many as the forces do. Beyond that it would cost more than the forces do.
_MOST_COUPLINGS, _COUPLINGS_PER_COORDINATE = 64, 8
_NEGLIGIBLE_COUPLING = 1e-12


class LinearPart(NamedTuple):
    """Matrices of decay rates, with a row and a column for each coordinate."""

    friction: np.ndarray  # of the velocities; in a chain, of those of one site
    total_friction: np.ndarray  # of the velocities of a chain whose sites all move together
    relaxation: np.ndarray  # of the positions that have no inertia

    @property
    def mode_count(self) -> int:
        """The number of variables that decay through these terms."""
        return int(np.count_nonzero(np.any(self, axis=(0, 2))))

    def own_friction(self, sites: int) -> np.ndarray:
        """Return the rate at which each velocity decays if no other moves."""
        return np.abs(np.diag(self.friction + (self.total_friction - self.friction) / max(sites, 1)))


def linear_part_of(equations: "Equations") -> LinearPart | None:
    """Return the linear part, or None if the equations need a scheme for first-order equations."""
    if not _can_be_split(equations):
        return None
    coordinates, forces, friction = equations.coordinates, equations.forces, constant_friction(equations)
    pulls = [0.0 if one.bath.inertia else one.force for one in coordinates]
    velocities = [one.velocity for one in coordinates]
    massless = [None if one.bath.inertia else one.name for one in coordinates]
    constants = _constants(equations)
    if friction is None or not all(is_affine(pull, list(filter(None, massless)), constants) for pull in pulls):
        return None
    mobilities = np.array([[0.0 if one.bath.inertia else 1 / one.bath.damping] for one in coordinates])
    part = LinearPart(
        friction,
        _decay_rates(equations, list(map(for_uniform_chain, _kicks(equations))), velocities),
        mobilities * _decay_rates(equations, pulls, massless),
    )
    if not np.isfinite(part).all():
        return None
    couplings = _couplings_in_the_solution(np.sum(np.abs(part), axis=0))
    in_forces = sum(len(names(force) & {*equations.names, *velocities}) for force in forces)
    is_sparse = couplings <= max(_MOST_COUPLINGS, _COUPLINGS_PER_COORDINATE * len(forces), in_forces)
    return part if is_sparse else None


def constant_friction(equations: "Equations") -> np.ndarray | None:
    """Return the matrix of the friction that is written into the forces, or None if that friction is not linear."""
    kicks, constants = _kicks(equations), _constants(equations)
    velocities = [one.velocity for one in equations.coordinates]
    if not all(is_affine(kick, velocities, constants) for kick in kicks):
        return None
    friction = _decay_rates(equations, kicks, velocities)
    return friction if np.isfinite(friction).all() else None


def _kicks(equations: "Equations") -> list[Node]:
    return [one.force if one.bath.inertia else 0.0 for one in equations.coordinates]


def _constants(equations: "Equations") -> set[str]:
    return set(equations.parameters) - {*equations.drawn, SITE, *[one.velocity for one in equations.coordinates]}


def _couplings_in_the_solution(rates: np.ndarray) -> int:
    """Return about how many pairs of coordinates an implicit step couples by more than rounding, given absolute rates.

    The step is taken to be as long as the fastest decay. The couplings then fall exponentially with the distance.
    """
    scaled = rates / (2 * rates.sum(axis=1).max() or 1)
    return int(np.count_nonzero(np.linalg.inv(np.eye(len(rates)) - scaled) > _NEGLIGIBLE_COUPLING))


def _can_be_split(equations: "Equations") -> bool:
    """Return whether the noise is additive, and the thresholds watch only smooth paths, which need no bridge."""
    coordinates = equations.coordinates
    massless = [one for one in coordinates if not one.bath.inertia]
    if len(massless) == len(coordinates) or (massless and equations.sites) or equations.loads:
        return False
    rough = {one.name for one in massless} | {one.velocity for one in coordinates}
    is_additive = all(source.is_additive for source in equations.sources)
    margins = () if equations.slipping else equations.margins  # slips are compared at the end only
    return is_additive and all(names(margin).isdisjoint(rough) for margin in margins)


def _decay_rates(equations: "Equations", forces: Sequence[Node], variables: Sequence[str | None]) -> np.ndarray:
    """Return minus the constant slope of each force by each variable. It is zero where there is no variable."""
    slopes = np.zeros((len(forces), len(variables)))
    for row, force in zip(slopes, forces, strict=True):
        used = names(force)
        for column, name in enumerate(variables):
            if name in used:
                row[column] = evaluate(derivative(force, name), equations.parameters)
    return -equations.force_unit * slopes
