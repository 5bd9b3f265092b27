"""Wells that lie behind barriers too high for any pilot to cross, and so must be found from the force."""

import numpy as np

from jjtool.accuracy.survey.mean_potential import HIGH_BARRIER, MeanPotential, Profile

#: The search off the coordinates' lines goes downhill from so many points, for so many steps. A large system gets
#: fewer points, which together have at most so many coordinates.
_SCATTERED_POINTS = 512
_DESCENT_STEPS = 80
_SCATTERED_COORDINATES = 4096
#: Those points lie up to so many times as far away as the potential takes to rise by a high barrier.
_FARTHEST_SCATTER = 300.0
#: A descent has settled if its steps have fallen to this share of its distance from the start.
_SETTLED = 0.01
#: The straight path to a well is divided at these shares of its length.
_PATH = np.linspace(0, 1, 65)
#: Of the wells that descents find, so many of the nearest are returned, and as many of the deepest.
_WELLS_OF_EACH_KIND = 2


def isolated_wells(potential: MeanPotential, is_static: bool) -> list[np.ndarray]:
    """Return the positions of all coordinates in some wells that take a high barrier to enter or to leave."""
    axes = np.arange(len(potential.names))
    wells = [
        np.where(axes == ray.axis, position, potential.start)
        for ray in potential.minima
        for position in ray.positions[_minima_on_a_line(ray.profile, is_static)]
    ]
    return wells + (_wells_off_the_lines(potential) if len(axes) > 1 and potential.has_lengths else [])


def _minima_on_a_line(profile: Profile, is_static: bool) -> list[int]:
    """Return the indices of the nearest and the deepest isolated minimum."""
    height, isolation, lowest = profile
    found = np.flatnonzero((isolation > HIGH_BARRIER) & (isolation < np.inf))
    if is_static:  # Boltzmann's weight of a well far above another is negligible
        found = found[height[found] < lowest[found] + HIGH_BARRIER]
    return sorted({found[0], found[np.argmin(height[found])]}) if len(found) else []


def _wells_off_the_lines(potential: MeanPotential) -> list[np.ndarray]:
    """Return the nearest and the deepest isolated wells that descents from scattered points end in."""
    offsets, lengths = _descents(potential) - potential.start, potential.lengths
    gradients = potential.gradient(potential.start + offsets[:, None] * _PATH[:, None])
    slope = np.sum(gradients * offsets[:, None], axis=-1)
    height, isolation, _ = (part[:, -1] for part in Profile.from_slope(slope, _PATH))
    # The straight path into a distant part of the start's own well only goes down, and passes no barrier.
    is_isolated = (isolation > HIGH_BARRIER) & (isolation < np.inf) & (slope[:, :-1].max(axis=1, initial=0) > 0)
    distance = np.linalg.norm(offsets / lengths, axis=1)
    chosen: list[int] = []
    for order in (np.argsort(distance), np.argsort(height)):
        candidates = order[is_isolated[order]]
        for _ in range(_WELLS_OF_EACH_KIND):
            for well in chosen:  # many descents end in each well
                separation = np.linalg.norm((offsets[candidates] - offsets[well]) / lengths, axis=1)
                candidates = candidates[separation > 1]
            chosen += candidates[:1].tolist()
    return [potential.start + offsets[well] for well in chosen]


def _descents(potential: MeanPotential) -> np.ndarray:
    """Return the minima that scattered points descend to."""
    lengths = potential.lengths
    count = min(_SCATTERED_POINTS, _SCATTERED_COORDINATES // len(lengths))
    directions = np.random.default_rng(0).normal(size=(count, len(lengths)))
    radii = lengths * np.geomspace(1, _FARTHEST_SCATTER, count)[:, None]
    points, steps = potential.descended(potential.start + radii * directions, radii / 10, _DESCENT_STEPS)
    scale = np.linalg.norm((points - potential.start) / lengths, axis=1)
    return np.asarray(points[np.linalg.norm(steps / lengths, axis=1) < _SETTLED * scale])
