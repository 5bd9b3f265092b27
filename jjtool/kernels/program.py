"""A run as a kernel sees it: a specification, the values of its arguments, and a starting state."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from jjtool.errors import SettingError
from jjtool.kernels.legs import leg_equations
from jjtool.kernels.spec import BLOCK, KernelSpec
from jjtool.kernels.starts import Starts
from jjtool.kernels.translation import translate
from jjtool.runs.run import COUNTER_ROOM, Run
from jjtool.systems.autonomous import Timing
from jjtool.systems.clocks import Timer
from jjtool.systems.equations import Equations

_TWO_PI = Fraction("6.283185307179586476925286766559005768394")
_FLOAT_RANGE = 1e-35, 1e36  # with room for the factors that a step puts on a number
_MAX_CONSTANTS = 400  # CUDA passes at most 4 kB of arguments
_FAINT = 1e-3  # of βh: above it, rounding exp(-βh) to float changes the temperature by under 3e-5
_STAIR = 0.01  # kT
_TICKS = 128  # of a timer in one step, which leaves room for the longest count
#: The share of a step's kick that the stored velocity lags behind the position.
_KICK_OWED = {"baoab": 1 / 2, "simpson": 1 / 6}


@dataclass(frozen=True)
class Program:
    spec: KernelSpec
    values: dict[str, float | int]
    start: tuple[float, ...]
    table: np.ndarray | None = field(default=None, compare=False)  # the LevelTable of templates/splitting.j2
    starts: Starts | None = field(default=None, compare=False)  # if each realization draws its own
    timing: Timing | None = None  # for splitting, where time is part of the state

    def with_values(self, **values: float | int) -> "Program":
        return replace(self, values=self.values | values)

    def starts_of(self, first: int, count: int) -> np.ndarray:
        """One row for all, unless they differ."""
        if self.starts is None:
            return np.array([self.start])
        drawn = self.starts.drawn((int(self.values["key0"]), int(self.values["key1"])), first, count)
        return np.column_stack([drawn, np.tile(self.start[drawn.shape[1] :], (count, 1))])


def program_for(run: Run, *, timeline: bool = False) -> Program:
    levels = run.method == "splitting"
    if levels and not run.within:  # splitting takes a ramp one bias at a time
        run = run.held_at(run.bias)
    scheme, lean_float = run.integrator, run.rng == "lean" and run.precision == "float"
    equations, timing = leg_equations(run) if levels else (run.equations, None)
    ramp = None if levels else run.ramp
    numbers, variance = _scheme_numbers(run, equations)
    numbers["gamma"] = run.tilt
    if ramp is not None:
        numbers["ramp_step"] = ramp * run.step
    if run.precision == "double" and variance and not _FLOAT_RANGE[0] < variance < _FLOAT_RANGE[1]:
        numbers["noise_unit"], variance = math.sqrt(variance), 1.0
    if levels:
        numbers |= {"upper": math.inf, "lower": -math.inf}

    progress = equations.progress if levels else None
    code, constants, frequencies, timers = translate(equations, run.step, progress, lean_float)
    if len(constants) > _MAX_CONSTANTS:
        key = "signal" if timers else "model"
        raise SettingError(key, f"it has over {_MAX_CONSTANTS} different constants; simplify it.")
    if not np.isfinite(constants + frequencies).all():
        raise SettingError("model", "a constant part of an expression is infinite or undefined; mend it.")
    numbers |= {f"c{i}": value for i, value in enumerate(constants)}
    turns = {}
    for d, w in enumerate(frequencies):
        numbers[f"phase_step{d}"] = w * run.step
        turns[f"turns{d}"] = round(Fraction(w) * Fraction(run.step) / _TWO_PI * 2**64) % 2**64
    for k, timer in enumerate(timers):
        turns[f"ticks{k}"], turns[f"origin{k}"], numbers[f"tick{k}"] = _timing(timer, run.step)
    drawn = bool(equations.drawn) and (timing is not None or not levels)  # a steady rate forgets the start
    starts = _starts(run, equations)
    # Lean deviates are Gaussian only in pairs. Legs end between any two steps, which biases a rate by up to 0.7%.
    whole = levels or any(source.noise.jump for source in equations.sources)

    spec = KernelSpec(
        ramp=ramp is not None,
        scheme=scheme,
        precision=run.precision,
        rng="xoshiro" if whole and run.rng == "lean" else run.rng,
        counter_bits=run.counter_bits,
        scheduler=run.scheduler,
        numbers=tuple(numbers),
        code=code,
        levels=levels,
        timeline=timeline,
        stairs=run.rng == "lean" and not levels and _ramp_is_slow(run),
        drawn=drawn,
        once=timing is not None,
    )
    key0, key1 = run.stream_key()
    room = COUNTER_ROOM[run.counter_bits]
    launch = {"key0": key0, "key1": key1, "limit": min(run.step_limit or room, room)}
    values = numbers | turns | launch | {"spread": -2 * math.log(2) * variance}
    return Program(
        spec, values, (*starts.typical(), *[-math.inf] * levels), starts=starts if drawn else None, timing=timing
    )


def _timing(timer: Timer, step: float) -> tuple[int, int, float]:
    """A timer's ticks in a step, its ticks at t = 0, and the length of one. They wrap at 2^64."""
    tick = Fraction(timer.every) / 2**64 if timer.every else Fraction(step) / _TICKS
    origin = round(Fraction(timer.origin) / tick)
    return round(Fraction(step) / tick) % 2**64, -(origin if timer.every else min(origin, 2**63)) % 2**64, float(tick)


def _scheme_numbers(run: Run, equations: Equations) -> tuple[dict[str, float], float]:
    """The numbers that a scheme's template uses, worked out in double, and the variance of its noise."""
    scheme, h, beta, theta = run.integrator, run.step, run.bath.damping, run.bath.temperature
    kick = h * run.equations.force_unit
    if not equations.has_one_bath:  # kernels/bath_step.py has the rest
        return {"h": h, "half_h": h / 2, "kick": kick, "edge_kick": kick / 6, "middle_kick": kick * 2 / 3}, 1.0
    if scheme in ("heun", "maruyama"):
        return {"h": h, "drift": kick / beta, "half_drift": kick / beta / 2}, 2 * theta * h / beta
    if scheme == "euler":
        return {"h": h, "kick": kick, "friction": -beta * h}, 2 * beta * theta * h
    kicks = {"kick": kick} if scheme == "baoab" else {"edge_kick": kick / 6, "middle_kick": kick * 2 / 3}
    if scheme == "simpson" and run.rng == "lean":
        kicks["edge_kicks"] = kicks.pop("edge_kick") * (1 + math.exp(-beta * h))
    plain = run.rng == "lean" and beta * h > _FAINT
    friction = {"decay": math.exp(-beta * h)} if plain else {"friction": math.expm1(-beta * h)}
    numbers = {"h": h, "half_h": h / 2, **friction, **kicks}
    return numbers, -theta * math.expm1(-2 * beta * h)


def _ramp_is_slow(run: Run) -> bool:
    """Whether a block's rise of the bias changes the barrier by next to nothing. It is under 2 pi V0 times that."""
    if run.ramp is None or run.known.washboard is None:
        return False
    return 2 * math.pi * run.washboard.V0 * BLOCK * run.step * run.ramp < _STAIR * run.washboard.theta


def _starts(run: Run, equations: Equations) -> Starts:
    owed = _KICK_OWED.get(run.integrator, 0.0) * run.step * run.equations.force_unit
    return Starts(equations, run.tilt, run.step, owed)


def provisional(run: Run) -> Run:
    """With some step where the checks have yet to choose one: enough to try whether its kernel compiles."""
    return run if math.isfinite(run.step) else run.with_step(1.0)


def beyond_float(run: Run) -> float | None:
    """A number that the run's kernel needs and that float can't hold, if there is one."""
    program = program_for(replace(run, precision="float"))
    numbers = [program.values[name] for name in (*program.spec.numbers, "spread") if name not in ("upper", "lower")]
    low, high = _FLOAT_RANGE
    # A start may be any amount smaller than the steps that are added to it.
    sizes = [*map(abs, numbers), *[max(abs(x), 1.0) for x in _starts(run, run.equations).typical()]]
    return next((size for size in sizes if size and not low < size < high), None)
