"""Whether a precision has the range and the digits for a run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jjtool.accuracy.survey.places import Places
from jjtool.accuracy.survey.trial_steps import mobility, thermal_step
from jjtool.expressions.calculus import extract_drives, phase_name
from jjtool.expressions.tree import FUNCTIONS, OPERATORS, Call, Node, evaluate
from jjtool.systems.equations import Equations

#: Rounding may change the result by this much.
TOLERATED = 1e-3
EPSILON = {"float": 2.0**-24, "double": 2.0**-53}  # a rounding error is at most this share of a number
_FAST_SINE = 4e-7  # the absolute error of a GPU's sine


def increment_error(size: Any, noise: float, drift: Any, precision: str) -> Any:
    """Of adding a step to a number of this size. Noise makes rounding fair; without, it errs the same way each time."""
    grain = EPSILON[precision] * np.abs(size)
    with np.errstate(all="ignore"):
        return np.where(grain > 0, np.fmin(np.fmin((grain / noise) ** 2, grain / np.abs(drift)), 1), 0)


def rounding_bias(equations: Equations, step: float, places: Places, precision: str) -> float:
    bath, forces = equations.bath, np.nan_to_num(places.forces(equations))
    moving = places.direction[places.axes] != 0
    drift = step * places.speed if bath.inertia else mobility(equations, step) * forces
    error = increment_error(places.position[places.axes], thermal_step(equations, step), drift, precision)
    if bath.inertia:
        kick = step * (np.abs(forces) @ places.occupation + bath.damping * places.speed)[:, None]
        noise = math.sqrt(2 * bath.damping * bath.temperature * step)
        error = error + increment_error(places.speed, noise, kick, precision) * (kick > 0)
    if precision == "float":
        values = places.values(equations)
        typical = float(np.abs(forces * moving).max(axis=0) @ places.occupation)
        extent = float(np.ptp(places.position, axis=1).max())
        typical += bath.temperature / extent if extent else 0  # a weaker force does no work that matters
        with np.errstate(all="ignore"):
            coarse = np.array(
                [in_float(equations.forces[i], equations, values) + 0 * places.weight for i in places.axes]
            )
            off = np.abs(coarse - forces)
            error = error + np.where(off == 0, 0, np.fmin(off / (np.abs(forces) + typical), 1))
        error = error + _falls_in_a_hole(places)
    return float((error * moving).max(axis=0) @ places.weight)


def _falls_in_a_hole(places: Places) -> bool:
    """Away from zero, floats lie so far apart that some step lands on the very point where a force is undefined."""
    if (line := places.line) is None:
        return False
    holes = [x for end in line.ends.values() for x in end.holes if line.edges[0] < x < line.edges[-1]]
    return any(abs(x) > 1e-6 * np.ptp(line.edges) for x in holes)


def margin_bias(equations: Equations, places: Places) -> float:
    """The share of the time for which float would overflow in a threshold, or take the wrong side of it."""
    values, wrong = places.values(equations), np.zeros(len(places.weight), bool)
    for margin in equations.margins:
        with np.errstate(all="ignore"):
            exact, coarse = evaluate(margin, values), in_float(margin, equations, values)
            wrong |= np.isfinite(exact) & ~(np.abs(coarse - exact) <= 0.1 * np.abs(exact))
    return float(places.occupation @ wrong)


def in_float(node: Node, equations: Equations, values: Mapping[str, Any]) -> Any:
    """As a kernel has it: constant parts and the phases of drives are worked out exactly, and then rounded."""
    frequencies: list[Node] = []
    node = extract_drives(node, equations.parameters, frequencies)
    phases = [np.fmod(evaluate(w, values) * values["t"], 2 * math.pi) for w in frequencies]
    values = {**values, **{phase_name(d): phase for d, phase in enumerate(phases)}}

    def value(part: Node) -> tuple[Any, bool]:
        if not isinstance(part, Call):
            constant = not isinstance(part, str) or part in equations.parameters
            return values[part] if isinstance(part, str) else part, constant
        numbers, constants = zip(*map(value, part.arguments), strict=True)
        function = OPERATORS.get(part.function) or FUNCTIONS[part.function].numpy
        if all(constants):
            return function(*numbers), True
        result = function(*[np.asarray(number, np.float32) for number in numbers])
        return result + np.float32(_FAST_SINE) if part.function in ("sin", "cos") else result, False

    return np.asarray(value(node)[0], np.float32).astype(float)
