"""The integration schemes: one record for each, with all that the rest of the program needs to know of it.

A scheme's step is the C function `integrate()` of templates/schemes/NAME.j2. benchmarks/step_bias.py measures the bias
that the step rules leave, benchmarks/step_estimate.py measures the error constants, and docs/explanation/schemes.md
writes out each scheme.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from jjtool.support.precision import FAINT_FRICTION
from jjtool.systems.closed_forms import OscillationScales
from jjtool.systems.equations import Equations

#: A passage is recorded half a step late on average, so a realization should take at least so many steps.
STEPS_PER_PASSAGE = 250
#: For splitting, the limit on damping × step × barrier in kT. A longer step is as accurate, but its noise leaps
#: over so many levels of energy that the variance grows by more than the steps that are saved.
LEVEL_LEAP = 1.0
#: A step rule lets the step change the rate by this share, through the exponent of the barrier.
_RULE_BUDGET = 0.006
#: A step's error in temperature goes with the slope of the force. This is its mean from the well to the top.
_MEAN_SLOPE = 0.88
#: The prefactor of the rate takes back so many kT of the effect of Euler's heating.
_PREFACTOR = 1.3
#: Simpson's error vanishes where the force does. At a threshold on a slope it is this measured factor × (hF)²/kT.
_SIMPSON_GRAZING = 1 / 17


class StepSettings(NamedTuple):
    """What a scheme's coefficients are worked out from."""

    step: float
    kick: float  # the step times the unit of the forces
    damping: float
    temperature: float
    lean: bool  # the generator is `lean`, whose kernels also save operations in the step


class ErrorConstants(NamedTuple):
    """The coefficients of a scheme's error terms. accuracy/ multiplies each by a dimensionless measure of the step."""

    slope: float = 0.0  # `slope` and `bend` are defined in accuracy/survey/trial_steps.py
    slope_squared: float = 0.0
    bend: float = 0.05
    heating: float = 0.0  # of the slope in each step, for as long as the damping lets the energy add up
    friction: float = 0.0  # of damping × step, to the power of the scheme's order
    drive: float = 1 / 6  # of the square of the radians that a drive advances in one step
    grazing: float = 0.0  # of (hF)²/kT at a threshold on a slope, which an oscillation may pass between two steps
    mode: float = 1 / 14  # of the barrier in kT times the square of step × the rate of a linear mode
    averaged_position: float = 0.0  # of the square of step × frequency, in the noise of an oscillating position
    frequency: float = 1 / 3  # of the square of step × frequency, in the frequency of a free oscillation
    fastest_mode: float = 0.6  # not a bias: the most that step × rate may be for the fastest mode


#: The numbers that a template uses, by name, and the variance of the noise that it adds.
Coefficients = tuple[dict[str, float], float]
#: Pairs of a rate and the most of it that one step may take.
RateLimits = list[tuple[float, float]]


@dataclass(frozen=True)
class Scheme:
    name: str  # in experiment files and summaries, and of its template
    order: int  # of weak convergence
    force_evaluations: int  # in one step
    coefficients: Callable[[StepSettings], Coefficients]
    errors: ErrorConstants
    #: The step beyond which an oscillation grows without bound, from the damping and the stiffness.
    stable_step: Callable[[float, float], float]
    #: The step rule for a damped oscillation. A scheme that has none cannot be named in a file.
    rate_limits: Callable[[OscillationScales], RateLimits] | None = None
    #: The scheme that stands in where a step cannot be split into kicks and drifts. None means that this is
    #: itself a scheme for first-order equations, and its kernel gets a Brownian bridge.
    first_order_variant: str | None = None
    #: The share of a step's kick by which the stored velocity lags behind the position.
    velocity_lag: float = 0.0
    #: The share of a step's friction that the stored velocity has yet to meet. Thermal motion is the same before and
    #: after it, but any other motion is too fast by that share of damping × step.
    friction_lag: float = 0.0
    automatic: bool = False  # `scheme: auto` may choose it
    #: For a scheme that takes the linear part of first-order equations implicitly: the one that it is without any.
    explicit_variant: str | None = None
    samples_wells_exactly: bool = False  # at any stable step, positions in a harmonic well have the right distribution

    @property
    def is_first_order(self) -> bool:
        return self.first_order_variant is None

    @property
    def is_semi_implicit(self) -> bool:
        return self.explicit_variant is not None

    def variant_for(self, equations: Equations) -> "Scheme":
        """Return the scheme that really integrates these equations."""
        if not equations.is_first_order:
            return SCHEMES[self.explicit_variant or self.name]
        if self.is_semi_implicit and equations.linear_part:
            return self
        return SCHEMES[self.first_order_variant or self.name]

    def cost(self, force_share: float) -> float:
        """Return the cost of a step, over that of a step which spends this share on its one evaluation of the force."""
        return 1 + force_share * (self.force_evaluations - 1)

    def step_for(self, scales: OscillationScales, splitting: bool) -> float:
        """Return the largest step that keeps the bias of the rate under 1%. It is infinite if nothing limits it."""
        assert self.rate_limits is not None
        limits = self.rate_limits(scales)
        if splitting and scales.damping < math.sqrt(scales.stiffness):
            limits.append((scales.damping * scales.barrier, LEVEL_LEAP))
        return min([scales.time / STEPS_PER_PASSAGE] + [share / rate for rate, share in limits if rate > 0])

    def heating_bias(self, step: float, scales: OscillationScales) -> float:
        """Return the relative excess of the rate, for a scheme that feeds in energy as if the damping were β − hω²."""
        heating = step * scales.stiffness / scales.damping if self.errors.heating else 0.0
        return math.expm1(min(heating * max(_MEAN_SLOPE * scales.barrier - _PREFACTOR, 1), 50))


def _barrier_weight(scales: OscillationScales) -> float:
    """Return the factor by which a relative error in the temperature changes the rate."""
    return max(_MEAN_SLOPE * scales.barrier, 2.0)


def _euler_coefficients(s: StepSettings) -> Coefficients:
    return {"h": s.step, "kick": s.kick, "friction": -s.damping * s.step}, 2 * s.damping * s.temperature * s.step


def _euler_limits(scales: OscillationScales) -> RateLimits:
    fastest = math.sqrt(scales.steepest)
    heating = scales.stiffness / scales.damping if scales.damping else fastest * 100
    others = [(rate, 0.02) for rate in (scales.damping, fastest, scales.sweep_rate)]
    return [(heating, _RULE_BUDGET / _barrier_weight(scales)), *others]


def _euler_stable_step(damping: float, stiffness: float) -> float:
    if damping**2 > 4 * stiffness:
        return 4 / (damping + math.sqrt(damping**2 - 4 * stiffness))
    return damping / stiffness if stiffness else math.inf


def _with_exact_friction(s: StepSettings, kicks: dict[str, float]) -> Coefficients:
    """Add the coefficients of an exact Ornstein–Uhlenbeck step of the velocity."""
    decay = -s.damping * s.step
    friction = {"decay": math.exp(decay)} if s.lean and -decay > FAINT_FRICTION else {"friction": math.expm1(decay)}
    variance = -s.temperature * math.expm1(-2 * s.damping * s.step)
    return {"h": s.step, "half_h": s.step / 2, **friction, **kicks}, variance


def _baoab_limits(scales: OscillationScales) -> RateLimits:
    well = math.sqrt(scales.stiffness), math.sqrt(12 * _RULE_BUDGET / _barrier_weight(scales))
    return [well, (scales.damping, 0.2), (math.sqrt(scales.steepest), 0.3), (scales.sweep_rate, 0.2)]


def _simpson_coefficients(s: StepSettings) -> Coefficients:
    kicks = {"edge_kick": s.kick / 6, "middle_kick": s.kick * 2 / 3}
    if s.lean:  # the last kick of one step and the first of the next are merged
        kicks["edge_kicks"] = kicks.pop("edge_kick") * (1 + math.exp(-s.damping * s.step))
    return _with_exact_friction(s, kicks)


def _simpson_limits(scales: OscillationScales) -> RateLimits:
    if not scales.in_equilibrium:  # the long step rests on the equilibrium of the well
        return _baoab_limits(scales)
    limits = [(math.sqrt(scales.stiffness), 0.45), (scales.damping, 0.2), (math.sqrt(scales.steepest), 0.7)]
    return [*limits, (scales.sweep_rate, 0.3), (scales.grazing_force, math.sqrt(_RULE_BUDGET / _SIMPSON_GRAZING))]


def _stable_up_to(radians: float) -> Callable[[float, float], float]:
    return lambda damping, stiffness: radians / math.sqrt(stiffness) if stiffness else math.inf


def _overdamped_coefficients(s: StepSettings) -> Coefficients:
    drift = s.kick / s.damping
    return {"h": s.step, "drift": drift, "half_drift": drift / 2}, 2 * s.temperature * s.step / s.damping


def _overdamped_stable_step(damping: float, stiffness: float) -> float:
    return 2 * damping / stiffness if stiffness else math.inf


BAOAB = Scheme(
    "baoab",
    order=2,
    force_evaluations=1,
    coefficients=lambda s: _with_exact_friction(s, {"kick": s.kick}),
    errors=ErrorConstants(slope=0.09, friction=1 / 12, grazing=1 / 24, frequency=1 / 24),
    stable_step=_stable_up_to(2),
    rate_limits=_baoab_limits,
    first_order_variant="heun",
    velocity_lag=1 / 2,
    samples_wells_exactly=True,
    automatic=True,
)
EULER = Scheme(
    "euler",
    order=1,
    force_evaluations=1,
    coefficients=_euler_coefficients,
    errors=ErrorConstants(heating=1.1, friction=0.25, mode=0.12, fastest_mode=0.3),
    stable_step=_euler_stable_step,
    rate_limits=_euler_limits,
    first_order_variant="maruyama",
)
SIMPSON = Scheme(
    "simpson",
    order=2,
    force_evaluations=2,
    coefficients=_simpson_coefficients,
    errors=ErrorConstants(
        slope_squared=0.02,
        friction=1 / 12,
        drive=1 / 24,
        grazing=_SIMPSON_GRAZING,
        mode=1 / 72,
        averaged_position=2 / 9,
        frequency=1 / 72,
        fastest_mode=1.1,
    ),
    stable_step=_stable_up_to(math.sqrt(6)),
    rate_limits=_simpson_limits,
    first_order_variant="heun",
    velocity_lag=1 / 6,
    friction_lag=1 / 2,
    automatic=True,
)
SEMI_IMPLICIT = replace(SIMPSON, name="semi_implicit", explicit_variant="simpson")
HEUN = Scheme(
    "heun",
    order=2,
    force_evaluations=2,
    coefficients=_overdamped_coefficients,
    errors=ErrorConstants(slope_squared=0.12, bend=0.12, mode=0.12, frequency=1 / 6, fastest_mode=0.3),
    stable_step=_overdamped_stable_step,
)
MARUYAMA = Scheme(
    "maruyama",
    order=1,
    force_evaluations=1,
    coefficients=_overdamped_coefficients,
    errors=ErrorConstants(slope=0.6, slope_squared=0.12, bend=0.12, mode=0.12, fastest_mode=0.3),
    stable_step=_overdamped_stable_step,
)

#: Of those that `auto` may choose, the cheapest comes first.
SCHEMES = {scheme.name: scheme for scheme in (BAOAB, EULER, SIMPSON, SEMI_IMPLICIT, HEUN, MARUYAMA)}
#: The names that an experiment file may give.
SCHEME_NAMES = [name for name, scheme in SCHEMES.items() if scheme.rate_limits]
