"""A whole splitting run. For a ramp it chooses biases, measures their rates, and integrates those along the ramp.

A rate formula only suggests where to look first; the biases then follow the measured rates. A range of biases is
*usable* if there is a barrier to climb throughout it.
"""

import math
from dataclasses import asdict

import numpy as np

from jjtool.analysis.rate_curve import RateCurve
from jjtool.engine.scripted import Script, interleave
from jjtool.engine.splitting.bias_search import search_switching_biases
from jjtool.engine.splitting.rate import FixedBiasSplitting, RatePoint
from jjtool.engine.splitting.trees import tree_program
from jjtool.engine.subset.population import markov_program
from jjtool.errors import NumericalFailure
from jjtool.kernels.program import Program, program_for
from jjtool.results.samples import RateEstimate
from jjtool.runs.run import Run
from jjtool.systems.effective_bath import is_thermal
from jjtool.systems.probing import guess_switching
from jjtool.systems.problem import PassageTime
from jjtool.theory.switching import SwitchingDistribution

#: The quantiles of the switching distribution at which rates are measured, and each rate's error over the target.
_ERROR_FACTOR_AT_QUANTILE = {0.002: 2.4, 0.02: 1.5, 0.1: 0.7, 0.3: 0.46, 0.6: 0.46, 0.9: 0.7, 0.995: 1.6, 0.9999: 2.6}
#: Each bias is a weighted mean of its quantile and of an evenly spaced bias. This is the weight of the quantile.
_QUANTILE_WEIGHT = 0.8
#: The even spacing keeps apart quantiles that coincide once they are clipped to the usable range.
_EVEN_WEIGHT = 0.2
#: The pilots in each round of the search for the biases.
_PILOTS_PER_ROUND = 4
#: The most rounds of that search.
_MAX_ROUNDS = 10
#: A trusted first guess is kept if pilots move its ends by less than this share of its width.
_CONFIRMED_SHIFT = 0.1
#: The search ends when a round moves them by less than this share.
_CONVERGED_SHIFT = 0.2
#: The relative error that is assumed for a pilot's rate.
_PILOT_ERROR = 0.3
#: This share of the switches may lie outside the biases at which rates are measured.
MAX_EXTRAPOLATED = 0.03
#: The lowest barrier of a usable bias, in kT.
_LOWEST_BARRIER = 2.0


def splitting_script(run: Run) -> Script[RateEstimate]:
    """Return the escape rate at a fixed bias, or the switching distribution of a ramp."""
    if run.ramp is None:
        point = yield from FixedBiasSplitting(run, run.bias).rate(run.sampling.target_error)
        return RateEstimate(point.rate, point.stderr, details={"levels": point.levels, "estimates": point.estimates})

    # A rate formula, or the barrier of a thermal model, tells where the ramp switches. Otherwise pilots search for it.
    forms = run.problem.closed_forms
    has_guess = bool(forms.switching_guess()) or (not forms.metastable_biases() and is_thermal(run.equations))
    guess, usable = _first_guess(run) if has_guess else (yield from search_switching_biases(run))
    # The biases from a rate formula or from that search nearly always hold. Runs of release 0.1.0, none of
    # which uses the lean generator, are not trusted, so that they ask for the pilots that they stored.
    is_trusted = not has_guess or (bool(forms.switching_guess()) and run.discretisation.is_lean)
    biases = yield from _choose_biases(run, guess, usable, is_trusted)
    targets = [min(run.sampling.target_error * factor, 0.5) for factor in _ERROR_FACTOR_AT_QUANTILE.values()]
    points = yield from interleave(
        [FixedBiasSplitting(run, bias).rate(target) for bias, target in zip(biases, targets, strict=True)]
    )
    distribution, errors, outside = _along_ramp(run, points)
    if outside > MAX_EXTRAPOLATED and (not has_guess or run.equations.uses("t")):  # these have rougher pilots
        ends, slack = _quantile_biases(distribution, usable), (biases[-1] - biases[0]) / 20
        more = [end for end in (ends[0], ends[-1]) if not biases[0] - slack < end < biases[-1] + slack]
        points += yield from interleave([FixedBiasSplitting(run, bias).rate(targets[0]) for bias in more])
        points.sort(key=lambda point: point.bias)
        distribution, errors, outside = _along_ramp(run, points)
    details = {"rates": [asdict(point) | {"bias": run.problem.sign * point.bias} for point in points]}
    return RateEstimate(
        distribution=distribution,
        hazard_errors=errors,
        extrapolated=outside,
        details=details | {"extrapolated": outside},
    )


def splitting_programs(run: Run) -> list[Program]:
    """Return the programs that a splitting run is sure to need. The last does most of the work."""
    if run.discretisation.corrections.transient_time:  # most of the time is covered by the steady rate
        run = run.held_at(run.bias)
    elif run.discretisation.corrections.subset_simulation:
        return [program_for(run.with_sampling(method="direct")), markov_program(run)]
    return [segments := typical_program(run), tree_program(segments)]


def typical_program(run: Run) -> Program:
    """Return the program of a run's segments, for a ramp at a typical bias: its start may need another kernel."""
    guess = run.problem.closed_forms.switching_guess() if run.observes(PassageTime) else None
    return program_for(run.held_at(float(guess.distribution.quantile(0.5))) if guess else run)


def _along_ramp(run: Run, points: list[RatePoint]) -> tuple[SwitchingDistribution, np.ndarray, float]:
    """Return the switching distribution, the errors of its hazard, and the share that switches outside the points."""
    assert run.ramp is not None
    low, high = points[0].bias, points[-1].bias
    curve = RateCurve(*zip(*[(point.bias, point.rate, point.stderr / point.rate) for point in points], strict=True))
    distribution, errors = curve.along_ramp(_grid(run, low, high, run.bias + run.ramp * run.problem.end_time), run.ramp)
    if (finer := distribution.finer_grid()) is not None:
        distribution, errors = curve.along_ramp(finer, run.ramp)
    return distribution, errors, float(distribution.cdf(low) + 1 - distribution.cdf(high) - distribution.unswitched)


def _first_guess(run: Run) -> tuple[SwitchingDistribution, tuple[float, float]]:
    """Return a rough switching distribution from a formula or the barrier's height, and the usable range."""
    assert run.ramp is not None
    guess, heights = guess_switching(run.problem, run.discretisation.corrections.follows_well)
    usable = guess.gamma[heights > _LOWEST_BARRIER]
    if len(usable) < 2:
        raise NumericalFailure("splitting can't go on: the ramp meets no barrier above 2 kT. Use method: direct.")
    return guess, (float(usable[0]), float(usable[-1]))


def _grid(run: Run, low: float, high: float, end: float = math.inf) -> np.ndarray:
    """Return biases from the start of the ramp on, which lie closest together around `low` to `high`."""
    width = high - low
    end = min(end, high + width, run.equations.highest_bias)
    return np.union1d(np.linspace(run.bias, end, 200), np.linspace(min(max(run.bias, low - width), end), end, 3000))


def _choose_biases(
    run: Run, guess: SwitchingDistribution, usable: tuple[float, float], is_trusted: bool
) -> Script[list[float]]:
    """Return the biases at which to measure rates. They are moved until pilots there imply much the same biases."""
    biases = _quantile_biases(guess, usable)
    if is_trusted:  # these pilots are needed anyway
        implied = yield from _implied_biases(run, [biases[i] for i in (0, 2, -3, -1)], usable)
        if _shift(biases, implied) < _CONFIRMED_SHIFT:
            return biases
    for _ in range(_MAX_ROUNDS):
        pilot_biases = [float(f"{bias:.10g}") for bias in np.linspace(biases[0], biases[-1], _PILOTS_PER_ROUND)]
        before, biases = biases, (yield from _implied_biases(run, pilot_biases, usable))
        if _shift(before, biases) < _CONVERGED_SHIFT:
            break
    return biases


def _implied_biases(run: Run, pilot_biases: list[float], usable: tuple[float, float]) -> Script[list[float]]:
    """Run pilots at these biases, and return the `_quantile_biases` of the distribution that their rates imply."""
    assert run.ramp is not None
    pilots = yield from interleave([FixedBiasSplitting(run, bias).pilot() for bias in pilot_biases])
    curve = RateCurve(
        pilot_biases, [max(pilot.rate / run.step, 1e-300) for pilot in pilots], [_PILOT_ERROR] * len(pilot_biases)
    )
    return _quantile_biases(curve.along_ramp(_grid(run, pilot_biases[0], pilot_biases[-1]), run.ramp)[0], usable)


def _shift(before: list[float], after: list[float]) -> float:
    """Return how far the ends of a range of biases have moved, as a share of its width."""
    return max(abs(after[0] - before[0]), abs(after[-1] - before[-1])) / (before[-1] - before[0])


def _quantile_biases(distribution: SwitchingDistribution, usable: tuple[float, float]) -> list[float]:
    """Return biases near the chosen quantiles of a distribution, kept apart and inside the usable range."""
    quantiles = distribution.quantile(list(_ERROR_FACTOR_AT_QUANTILE))
    least = max(np.ptp(quantiles) / 4, np.ptp(usable) / 50)
    high = np.clip(quantiles[-1], usable[0] + min(least, np.ptp(usable)), usable[1])
    low = max(min(quantiles[0], high - least), usable[0])
    even = np.linspace(low, high, len(quantiles))
    biases = _QUANTILE_WEIGHT * np.clip(quantiles, low, high) + _EVEN_WEIGHT * even
    return [float(f"{bias:.10g}") for bias in biases]
