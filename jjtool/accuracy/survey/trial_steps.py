"""The relative bias that a step leaves in the passage time, estimated from trial steps at weighted places.

A trial step compares the force at its start, middle and end. `slope` is the displacement that the change from
start to end would cause, over a typical step's own: hk/β in a well of stiffness k, or (hω)² with inertia. `bend`
is the same for the part of the change that is not linear, which kinks, jumps and ripples make large. A scheme's
error is a known power of the first. The factors of the second are measured, by benchmarks/step_estimate.py.
"""

import math

import numpy as np

from jjtool.accuracy.survey.lines import MOST_WEIGHT, SIDES, Line
from jjtool.accuracy.survey.places import Places
from jjtool.kernels.schemes import ErrorConstants
from jjtool.systems.equations import Equations

#: Deviates as far out as the generators reach, and the chance that each stands for.
_DEVIATES = np.array([-6.5, -5.2, -4, -3, -2.1, -1.25, -0.4, 0.4, 1.25, 2.1, 3, 4, 5.2, 6.5])[:, None]
_CHANCES = np.exp(-(_DEVIATES**2) / 2) * np.gradient(_DEVIATES, axis=0)
_CHANCES /= _CHANCES.sum()
_LONGEST = 1e12  # steps: an overshoot that needs longer than this is not met
_REACHABLE = 2.0  # times what a realization can climb: holding the other coordinates raises a line's barrier
_LEAP = 8.0  # kT
_LOST = 1000.0  # one trajectory that is lost behind a wall spoils the mean of so many


_JOLT = 0.03  # the variance of the energy that a bend adds, in units of (bend × speed)²


def thermal_step(equations: Equations, step: float) -> float:
    """How far noise alone moves a coordinate in one step."""
    bath = equations.bath
    return step * math.sqrt(bath.temperature) if bath.inertia else math.sqrt(2 * bath.temperature * step / bath.damping)


def mobility(equations: Equations, step: float) -> float:
    """The displacement that a unit of force adds to one step."""
    return equations.force_unit * (step**2 if equations.bath.inertia else step / equations.bath.damping)


def step_bias(
    equations: Equations, constants: ErrorConstants, step: float, places: Places, duration: float, rarity: float = 1.0
) -> float:
    """`duration` is that of a realization, and the result rests on one in `rarity`."""
    bath, mobile = equations.bath, mobility(equations, step)
    with np.errstate(all="ignore"):
        start = places.forces(equations)
        push = places.push(start)
        noise = step * places.speed if bath.inertia else thermal_step(equations, step)
        drift = mobile * push / (2 if bath.inertia else 1)
        typical = math.hypot(noise, float(np.nansum(places.occupation * np.abs(drift))))
        if not typical:
            return 0.0
        deviates, chances = (_DEVIATES, _CHANCES) if places.line else (_DEVIATES[4:10], _CHANCES[4:10])
        shift = drift + noise * deviates
        middle, end = places.forces(equations, shift / 2), places.forces(equations, shift)
        slope = np.sqrt(np.sum(((end - start[:, None]) * (mobile / typical)) ** 2, axis=0))
        bend = np.sqrt(np.sum(((end + start[:, None] - 2 * middle) * (mobile / typical)) ** 2, axis=0))
        abrupt = np.where(bend > 0, 2 * bend**2 / (bend + slope), 0)  # a smooth bend's errors cancel; a jump's don't
        error = constants.slope * slope + constants.slope_squared * slope**2 + constants.bend * abrupt
        if bath.inertia:  # energy that a step feeds in adds up for as long as the damping lets it
            kept = min(1 / bath.damping if bath.damping else math.inf, duration) / step
            jolts = _JOLT * (bend * np.hypot(deviates, drift / typical)) ** 2
            error += min(kept, _LONGEST) * (jolts + constants.heating * slope)
        sound = np.isfinite(error)
        bias = float(np.sum(np.where(sound, error, 0) * chances * _weights(places, rarity * duration / step)))
        if places.line and constants.grazing and is_climbable(places, duration / step):
            bias = max(bias, constants.grazing * _grazing(places.line, step * equations.force_unit / places.speed))
        overshoots = np.where(sound, _overshoot_probability(equations, step, places, shift, end, noise), _LOST)
        steps = min(min(places.time, duration) / step, _LONGEST)
        return bias + steps * float(np.sum(overshoots * chances * places.occupation))


def is_climbable(places: Places, steps: float) -> bool:
    return places.barrier < _REACHABLE * math.log(max(steps, math.e))


def _weights(places: Places, steps: float) -> np.ndarray:
    """A realization of so many steps climbs at most ln(steps) kT, so a line's higher barrier counts for no more."""
    if places.line is None or not places.barrier:
        return places.weight
    in_the_well = np.minimum(places.weight, 2 * places.occupation)
    share = min(1.0, math.log(max(steps, math.e)) / min(places.barrier, MOST_WEIGHT))
    return np.asarray(in_the_well + share * (places.weight - in_the_well))


def _grazing(line: Line, per_force: float) -> float:
    """The square of a step's kick over the speed, at the thresholds that a swing has to climb to."""
    found = 0.0
    for side in SIDES:
        edges, height = line.edges[::side], line.height[::side]
        if line.ends[side].reached and edges[-1] != edges[-2]:
            force = max(height[-1] - height[-2], 0) * line.theta / abs(edges[-1] - edges[-2])
            top = height[int(np.argmin(height)) :].max()
            found = max(found, (force * per_force) ** 2 * math.exp(min(height[-1] - top, 0)))
    return found


def _overshoot_probability(
    equations: Equations, step: float, places: Places, shift: np.ndarray, end: np.ndarray, noise: float
) -> np.ndarray:
    """Rare steps that end a realization falsely, or lose it: a fling from a wall, or a leap through one."""
    line = places.line
    if line is None or not noise:
        return np.zeros_like(shift)
    landing, kick = places.position[line.axis] + shift, mobility(equations, step) * end[0]
    harm = np.zeros_like(shift)
    for side in SIDES:
        beyond = side * (landing - line.end(side))
        if line.ends[side].reached:
            flung = side * kick > 0.25 * np.ptp(line.edges)
            if equations.bath.inertia:
                flung = (side * kick / noise > 0) & ((kick / noise) ** 2 > 4 + line.weights.barrier)
            harm[flung & (beyond < 0)] = 1
        elif line.ends[side].walled and equations.names[line.axis] not in equations.updates:
            # From just below the line's end, which hardly any trajectory reaches, a step past it is no leap.
            climb = line.height[0 if side < 0 else -1] - np.interp(places.position[line.axis], line.edges, line.height)
            harm[(beyond > 0) & (-side * kick < 0.05 * noise) & (climb > _LEAP)] = _LOST
    return harm
