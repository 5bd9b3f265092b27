"""A run as a kernel sees it: a specification, the values of its arguments, and a starting state."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from jjtool.errors import SettingError
from jjtool.expressions.tree import evaluate
from jjtool.kernels.model_code import translate
from jjtool.kernels.spec import KernelSpec
from jjtool.numerics.progress import model_progress
from jjtool.systems.run import COUNTER_ROOM, Junction, Model, Run
from jjtool.theory.washboard import barrier, frequency

_TWO_PI = Fraction("6.283185307179586476925286766559005768394")
_MAX_CONSTANTS = 400  # CUDA passes at most 4 kB of arguments
#: The share of a step's kick that the stored velocity lags behind the position.
_KICK_OWED = {"baoab": 1 / 2, "simpson": 1 / 6, "euler": 0.0}


@dataclass(frozen=True)
class Program:
    spec: KernelSpec
    values: dict[str, float | int]
    start: tuple[float, ...]

    def with_values(self, **values: float | int) -> "Program":
        return replace(self, values=self.values | values)


def program_for(run: Run, *, timeline: bool = False) -> Program:
    system, levels = run.system, run.method == "splitting"
    if levels:  # splitting takes a ramp one bias at a time
        run = run.held_at(run.bias)
    scheme = run.integrator
    numbers, variance = _scheme_numbers(run, scheme)
    numbers["gamma"] = run.tilt
    if run.ramp is not None:
        numbers["ramp_step"] = run.ramp * run.step
    if levels:
        numbers |= {"upper": math.inf, "lower": -math.inf}

    code, turns = None, {}
    if isinstance(system, Junction):
        threshold, phase = _junction_threshold(run)
        numbers |= phase | (_progress_numbers(system, run.tilt) if levels else {})
        start = [math.asin(run.tilt), 0.0] + [0.0] * (threshold == "running")
    else:
        threshold = "model"
        progress = model_progress(run, system) if levels else None
        code, constants, frequencies = translate(system, [c.margin for c in run.conditions], progress)
        if len(constants) > _MAX_CONSTANTS:
            raise SettingError("model", f"it has over {_MAX_CONSTANTS} different constants; simplify it.")
        if not np.isfinite(constants + frequencies).all():
            raise SettingError("model", "a constant part of an expression is infinite or undefined; mend it.")
        numbers |= {f"c{i}": value for i, value in enumerate(constants)}
        for d, w in enumerate(frequencies):
            numbers[f"phase_step{d}"] = w * run.step
            turns[f"turns{d}"] = round(Fraction(w) * Fraction(run.step) / _TWO_PI * 2**64) % 2**64
        start = _model_start(run, system)

    spec = KernelSpec(
        ramp=run.ramp is not None,
        threshold=threshold,
        scheme=scheme,
        precision=run.precision,
        rng=run.rng,
        counter_bits=run.counter_bits,
        scheduler=run.scheduler,
        numbers=tuple(numbers),
        model=code,
        levels=levels,
        timeline=timeline,
    )
    key0, key1 = run.stream_key()
    room = COUNTER_ROOM[run.counter_bits]
    launch = {"key0": key0, "key1": key1, "limit": min(run.step_limit or room, room)}
    values = numbers | turns | launch | {"spread": -2 * math.log(2) * variance}
    _check_range(values, run.precision)
    return Program(spec, values, (*start, *[-math.inf] * levels))


def _scheme_numbers(run: Run, scheme: str) -> tuple[dict[str, float], float]:
    """The numbers that a scheme's template uses, worked out in double, and the variance of its noise."""
    h, beta, theta = run.step, run.system.beta, run.system.theta
    if scheme in ("heun", "maruyama"):
        return {"h": h, "drift": h / beta, "half_drift": h / beta / 2}, 2 * theta * h / beta
    kick = h * (run.system.V0 if isinstance(run.system, Junction) else 1)
    if scheme == "euler":
        return {"h": h, "kick": kick, "friction": -beta * h}, 2 * beta * theta * h
    kicks = {"kick": kick} if scheme == "baoab" else {"edge_kick": kick / 6, "middle_kick": kick * 2 / 3}
    numbers = {"h": h, "half_h": h / 2, "friction": math.expm1(-beta * h), **kicks}
    return numbers, -theta * math.expm1(-2 * beta * h)


def _junction_threshold(run: Run) -> tuple[str, dict[str, float]]:
    if run.threshold == "running" or (run.threshold == "barrier" and run.ramp is not None):
        return str(run.threshold), {}
    if isinstance(run.threshold, float):
        return "fixed", {"threshold": run.threshold * run.direction}
    return "fixed", {"threshold": math.pi - (math.asin(run.tilt) if run.threshold == "barrier" else 0)}


def _progress_numbers(junction: Junction, gamma: float) -> dict[str, float]:
    """The numbers of `progress` in templates/systems/junction.j2."""
    well, height = math.asin(gamma), float(barrier(gamma, junction.V0))
    omega, half = float(frequency(gamma, junction.V0)), junction.beta / 2
    ringing = junction.beta < omega
    inertial = 1.0 if ringing else 0.03  # a trace of the energy still tells states in the well apart
    return {
        "well": well,
        "top": math.pi - well,
        "well_depth": gamma * well + math.cos(well),
        "enough": 1 - 0.5 * junction.theta / height,
        "coast": 0.0 if ringing else 1 / (half + math.hypot(half, omega)),
        "per_barrier": junction.V0 / height,
        "per_barrier_behind": inertial * junction.V0 / height,
        "kinetic": inertial / 2 / height,
    }


def _model_start(run: Run, model: Model) -> list[float]:
    """At rest. Where the force isn't zero, that means a stored velocity that owes part of a kick."""
    if not model.inertia:
        return list(model.start)
    values = dict(zip(model.coordinates, model.start, strict=True))
    values |= model.parameters | {"t": 0.0, "gamma": run.bias}
    owed = _KICK_OWED[run.scheme] * run.step
    return [*model.start, *[-owed * float(evaluate(force, values)) for force in model.forces]]


def _check_range(values: dict[str, float | int], precision: str) -> None:
    """Packing a float argument would turn an overflow into infinity, in silence."""
    for name, value in values.items():
        largest = 1e38 if precision == "float" or name == "spread" else 1e308
        if name not in ("upper", "lower") and not abs(value) < largest:
            raise SettingError(
                "precision",
                f"the kernel would need the number {value:.3g}, beyond the range of float; "
                "rescale the system, or use precision: double.",
            )
