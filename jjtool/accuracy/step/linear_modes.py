"""The limits from the linear modes about the states that pilots met. They serve systems that are not thermal.

Each function that `_rule` takes returns one over the largest step that it allows, and its docstring gives the reason.
"""

import math
from collections.abc import Callable

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.clock import records_for_its_own_sake
from jjtool.accuracy.step.limit import Bias, Estimate, Rule, budget_factor
from jjtool.accuracy.survey.modes import Modes
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import STEP_BUDGET
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.tree import Call, walk
from jjtool.kernels.schemes import Scheme
from jjtool.systems.problem import PassageProbability

#: The error of a step changes the rate in proportion to the barrier, which counts as at least so many kT.
_LOWEST_BARRIER = 4.0
#: The barriers, in kT, that are assumed where no pilot ends: the highest that a direct run climbs, and splitting's.
_DIRECT_BARRIER = 25.0
_SPLITTING_BARRIER = 40.0
#: The modes must be accurate at this share of the states. At the rest, as in a hard wall, they need only be stable.
_USUAL_STATES = 0.9
#: A noise with a memory needs so many steps in its correlation time, if its gain depends on the state.
_STEPS_PER_MEMORY = 8
#: A mode counts as a pure decay if its frequency is less than this share of its decay rate.
_PURE_DECAY = 0.01
#: An implicit decay is stable at any step, but one that is over within half a step rings from one half to the next.
#: This share of its rate therefore counts against the limit for the fastest mode.
_IMPLICIT_SHARE = 0.25


def _rule(name: str, rate: Callable[[Modes, Scheme, float, float], float]) -> Rule:
    """Return the rule that keeps step × rate under one. `rate` takes the modes, scheme, barrier and duration."""

    def largest(evidence: Evidence, scheme: Scheme) -> float:
        if not (survey := evidence.survey) or not (modes := survey.modes):
            return math.inf
        barrier = _SPLITTING_BARRIER if evidence.request.method == "splitting" else _DIRECT_BARRIER
        # The semi-implicit scheme's error grows little with the barrier, so its probabilities need no more margin.
        is_like_direct = scheme.is_semi_implicit and evidence.request.observes(PassageProbability)
        if (evidence.request.method == "direct" or is_like_direct) and (duration := _seen_duration(survey)):
            # By Arrhenius' law the barrier is the logarithm of the attempts.
            attempts = duration * np.abs(modes.slow_rates).max(initial=0)
            barrier = float(np.clip(math.log1p(attempts), _LOWEST_BARRIER, _DIRECT_BARRIER))
        barrier /= budget_factor(evidence.request)  # a wider budget has the same effect as a lower barrier
        found = rate(modes, scheme.variant_for(survey.equations), barrier, survey.duration)
        return 1 / found if found else math.inf

    return Rule(name, largest)


def _seen_duration(survey: Survey) -> float | None:
    """Return the duration of a realization, if one passage of a pilot has shown it, or pilots on a faster ramp have."""
    if (pilots := survey.pilots) and (pilots.finished or len(pilots.passages)):
        return min(survey.duration, pilots.mean_time)
    return survey.duration if survey.problem.ramp and survey.is_timed else None


def _felt_rates(modes: Modes, rates: np.ndarray, scheme: Scheme, implicit_share: float = 0.0) -> np.ndarray:
    """Return the sizes of some rates. Of the fastest decays, which the scheme takes implicitly, only a share counts."""
    part = modes.equations.linear_part
    if not scheme.is_semi_implicit or part is None:
        return np.abs(rates)
    decays = np.where(np.abs(rates.imag) < -_PURE_DECAY * rates.real, -rates.real, 0)
    rank = np.argsort(np.argsort(-decays, axis=1), axis=1)
    return np.abs(rates) * np.where((rank < part.mode_count) & (decays > 0), implicit_share, 1)


def _slow_modes(modes: Modes, scheme: Scheme, barrier: float, duration: float) -> float:
    """A step changes the temperature of a mode by the square of step × rate."""
    fastest = _felt_rates(modes, modes.slow_rates, scheme).max(axis=1, initial=0)
    return float(np.quantile(fastest, _USUAL_STATES) if len(fastest) else 0) * math.sqrt(
        scheme.errors.mode * barrier / STEP_BUDGET
    )


def _coupled_forces(modes: Modes, scheme: Scheme, barrier: float, duration: float) -> float:
    """A force that forgets its value acts as noise, whose intensity a step changes by (step × rate)²/12.

    The implicit midpoint rule keeps that intensity at any step, if the force is linear in what it solves for.
    """
    equations = modes.equations
    massless = [one.name for one in equations.coordinates if not one.bath.inertia]
    if scheme.is_semi_implicit and all(is_affine(force, massless, equations.parameters) for force in equations.forces):
        return 0.0
    rates = [one.rate * math.sqrt(one.share) for one in modes.couplings]
    return max(rates, default=0.0) * math.sqrt(barrier / 12 / STEP_BUDGET)


def _single_sites(modes: Modes, scheme: Scheme, barrier: float, duration: float) -> float:
    """A threshold on a chain's extreme sites feels all modes, each in proportion to its variance.

    A scheme that samples a harmonic mode's positions exactly doesn't have this limit.
    """
    used = {part.function for margin in modes.equations.margins for part in walk(margin) if isinstance(part, Call)}
    if scheme.samples_wells_exactly or not used & {"highest", "lowest"} or not modes.all_rates.size:
        return 0.0
    rates = np.median(np.sort(_felt_rates(modes, modes.all_rates, scheme), axis=1), axis=0)[len(modes.variables) :]
    if not (rates := rates[rates > 0]).size:
        return 0.0
    return math.sqrt(np.average(rates**2, weights=1 / rates) * scheme.errors.mode * barrier / STEP_BUDGET)


def _fast_modes(modes: Modes, scheme: Scheme, barrier: float, duration: float) -> float:
    """A chain's short waves have small amplitudes, so the step need only keep them stable."""
    return (
        float(_felt_rates(modes, modes.all_rates, scheme, _IMPLICIT_SHARE).max(initial=0)) / scheme.errors.fastest_mode
    )


def _numerical_heating(modes: Modes, scheme: Scheme, barrier: float, duration: float) -> float:
    """In each step Euler's scheme feeds an oscillation by (hω)²/2, and Heun's by (hω)⁴/8, against the damping."""
    rates = modes.all_rates
    if not rates.size:
        return 0.0
    budget = STEP_BUDGET / barrier * max(float(np.median(np.abs(rates.real))), 1 / duration)
    if scheme.order == 1:
        return float(np.abs(rates).max()) ** 2 / (2 * budget)
    return (float(np.abs(rates.imag).max()) ** 4 / (8 * budget)) ** (1 / 3) if scheme.is_first_order else 0.0


def _multiplicative_noise(modes: Modes, scheme: Scheme, barrier: float, duration: float) -> float:
    """A noise's gain must change little in one step."""
    rates = [0.0]
    for source in (source for source in modes.equations.sources if not source.is_additive):
        rates.append(
            source.noise.equivalent_intensity(0, 1, True) * modes.gain_slope(source) ** 2 * barrier / (2 * STEP_BUDGET)
        )
        rates += [_STEPS_PER_MEMORY / source.noise.memory[1]] if source.noise.memory else []
    return max(rates)


def _recorded_waves(evidence: Evidence, scheme: Scheme) -> float:
    """A chain's traces show its short waves too, which a passage hardly feels."""
    modes = evidence.survey.modes if evidence.survey and records_for_its_own_sake(evidence.request) else None
    if not modes or modes.equations.sites < 2 or not modes.all_rates.size:
        return math.inf
    scheme = scheme.variant_for(modes.equations)
    fastest = float(np.quantile(_felt_rates(modes, modes.all_rates, scheme).max(axis=1), _USUAL_STATES))
    # A mode's variance is biased by about twice errors.mode × (step × rate)², which is then twice the budget.
    rate = fastest * math.sqrt(scheme.errors.mode / STEP_BUDGET)
    return 1 / rate if rate else math.inf


def _missed_passages(evidence: Evidence, scheme: Scheme) -> list[Bias]:
    return [evidence.survey.modes.missed_passages] if evidence.survey and evidence.survey.modes else []


SLOW_MODES = _rule("slow modes", _slow_modes)
COUPLED_FORCES = _rule("coupled forces", _coupled_forces)
SINGLE_SITES = _rule("single sites", _single_sites)
FAST_MODES = _rule("fast modes", _fast_modes)
RECORDED_WAVES = Rule("recorded waves", _recorded_waves)
NUMERICAL_HEATING = _rule("numerical heating", _numerical_heating)
MULTIPLICATIVE_NOISE = _rule("multiplicative noise", _multiplicative_noise)
MISSED_PASSAGES = Estimate("missed passages", _missed_passages)
