"""First guesses at a problem's scales: from closed forms if it has them, or else by probing its force.

Splitting starts from these guesses, and stored splitting runs go on with them, so they must stay as released.
"""

import math

import numpy as np

from jjtool.errors import SettingError
from jjtool.expressions.searching import first_positive
from jjtool.expressions.tree import for_uniform_chain
from jjtool.systems.closed_forms import HIGHEST_SPLIT_BARRIER, SwitchingGuess
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.equations import Bath
from jjtool.systems.following import follow_well
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import Problem
from jjtool.theory.switching import switching_distribution

#: The distances from the start at which the force is probed, before they are scaled to the model.
_DISTANCES = np.concatenate([[0], np.geomspace(1e-6, 1e6, 480)])
#: Barriers are capped at so many kT, as no realization of a ramp climbs higher.
_HIGHEST_BARRIER = 25.0
#: The search for the bias that removes the barrier begins with this rise, and goes either way from it.
_FIRST_RISE = 2.0**-12


def guess_relaxation_time(problem: Problem) -> float:
    """Return the relaxation time of the well, from its softest slope at the start."""
    if (time := problem.closed_forms.relaxation_time()) is not None:
        return time
    bath, slopes = problem.equations.bath, Probe(problem.equations).start_slopes(problem.bias)
    softest = float(slopes[slopes > 1e-6 * slopes.max(initial=0)].min(initial=math.inf))
    return (bath.inertia / bath.damping if bath.damping else 0.0) + bath.damping / softest


def guess_switching(problem: Problem, follows_well: bool = False) -> SwitchingGuess:
    """Return a rough switching distribution, from the barriers along straight lines through the start.

    With `follows_well`, the lines go through the bottom of the well at each bias instead, if that can be followed.
    """
    assert problem.ramp is not None
    if guess := problem.closed_forms.switching_guess():
        return guess
    barriers, whole_rise = _Barriers(problem), problem.ramp * problem.end_time
    rise = _FIRST_RISE
    while rise > 1e-90 and barriers.lowest(problem.bias + rise)[0] < 1:
        rise /= 16
    while rise < whole_rise and barriers.lowest(problem.bias + rise)[0] >= 1:
        rise *= 2
        if rise > 1e90:
            raise SettingError("method", "splitting finds no gamma that removes the barrier; use method: direct.")
    if follows_well and (guess := _guess_along_the_well(problem, barriers, min(2 * rise, whole_rise))):
        return guess
    gamma = np.linspace(problem.bias, problem.bias + min(rise, whole_rise), 200)
    heights, times = np.array([barriers.lowest(bias) for bias in gamma]).T
    return SwitchingGuess(switching_distribution(gamma, 1 / times, problem.ramp), heights)


def _guess_along_the_well(problem: Problem, barriers: "_Barriers", rise: float) -> SwitchingGuess | None:
    assert problem.ramp is not None
    gamma = np.linspace(problem.bias, problem.bias + rise, 400)
    if not len(bottoms := follow_well(problem.equations, gamma)):
        return None
    found = [barriers.around(bottom, bias) for bottom, bias in zip(bottoms, gamma, strict=False)]
    heights, times = np.array(found + [(0.0, found[-1][1])] * (len(gamma) - len(found))).T
    return SwitchingGuess(switching_distribution(gamma, np.exp(-heights) / times, problem.ramp), heights)


class _Barriers:
    """The potential along each coordinate and along their diagonal, either way from the start."""

    def __init__(self, problem: Problem) -> None:
        equations, start = problem.equations, problem.equations.at_start(problem.bias)
        self.probe, count = Probe(equations), len(equations.names)
        baths = [effective_bath(equations, axis, start) for axis in range(count)]
        self.bath = max(baths, key=lambda bath: bath.temperature)
        crossings = [
            (x, first_positive(for_uniform_chain(margin), start, x, side))
            for margin in equations.margins
            for x in equations.names
            for side in (-1, 1)
        ]
        nearest = min([abs(position - start[x]) for x, position in crossings if position is not None], default=1.0)
        self.distances = _DISTANCES * 1e6 ** round(math.log10(nearest) / 6)
        self.is_held = ~np.isin(equations.names, equations.free_coordinates)  # no barrier lies along the others
        rays = (
            np.concatenate([np.eye(count), np.full((1, count), max(int(self.is_held.sum()), 1) ** -0.5)]) * self.is_held
        )
        self.rays = np.concatenate([rays, -rays])
        self.points = equations.start + self.distances[:, None, None] * self.rays  # distance, ray, coordinate

    def around(self, bottom: np.ndarray, gamma: float) -> tuple[float, float]:
        """Return the lowest first barrier along the modes of a well, in kT, and the time between attempts at it."""
        probe, bath = self.probe, self.bath
        slopes, modes = (np.real(part) for part in np.linalg.eig(probe.stiffness(bottom, gamma)))
        rays = np.concatenate([modes.T, -modes.T, self.rays]) * self.is_held
        points = bottom + self.distances[:, None, None] * rays
        with np.errstate(all="ignore"):
            push = np.sum(probe.at(probe.forces, points, gamma) * rays, -1)
            work = -np.cumsum((push + np.roll(push, 1, 0)) / 2 * np.diff(self.distances, prepend=0)[:, None], 0)
            height = np.nan_to_num((work - np.minimum.accumulate(work)) / max(bath.temperature, 1e-300), nan=np.inf)
            climb = np.maximum.accumulate(height)
            is_out = (probe.at(probe.margins, points, gamma) > 0).any(-1) | (height < climb / 2)
        softest = slopes[slopes > 0].min(initial=math.inf)
        attempt = 2 * math.pi * (bath.damping / softest + bath.inertia / math.sqrt(softest))
        return float(climb[is_out].min(initial=HIGHEST_SPLIT_BARRIER)), attempt or 1.0

    def lowest(self, gamma: float) -> tuple[float, float]:
        """Return the lowest barrier on the way to a threshold, in kT, and the shortest time to escape."""
        probe, theta = self.probe, max(self.bath.temperature, 1e-300)
        with np.errstate(all="ignore"):
            push = np.sum(probe.at(probe.forces, self.points, gamma) * self.rays, -1)
            passed = np.maximum.accumulate((probe.at(probe.margins, self.points, gamma) > 0).any(-1))
            work = -np.cumsum((push + np.roll(push, 1, 0)) / 2 * np.diff(self.distances, prepend=0)[:, None], 0)
            climb = np.maximum.accumulate(np.nan_to_num((work - np.minimum.accumulate(work)) / theta, nan=np.inf))
        height, time = _HIGHEST_BARRIER, math.inf
        for ray in np.flatnonzero(passed[-1]):
            end = int(np.argmax(passed[:, ray]))
            barrier = min(float(climb[end, ray]), _HIGHEST_BARRIER)
            crossing = _crossing_time(self.bath, float(self.distances[end]), float(np.abs(push[: end + 1, ray]).max()))
            height, time = min(height, barrier), min(time, crossing * math.exp(barrier))
        return height, time


def _crossing_time(bath: Bath, distance: float, force: float) -> float:
    """Return the time to cover a distance that has no barrier, by drift or by diffusion."""
    pushed = bath.damping * distance / force if force > 0 else math.inf
    diffused = bath.damping * distance**2 / (2 * bath.temperature) if bath.temperature else math.inf
    if bath.inertia:
        pushed = max(pushed, math.sqrt(2 * distance / force)) if force > 0 else pushed
        diffused = max(diffused, distance / math.sqrt(bath.temperature)) if bath.temperature else diffused
    return min(pushed, diffused)
