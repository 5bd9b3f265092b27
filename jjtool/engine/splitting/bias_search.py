"""Finds the biases at which a ramp switches, where no rate formula tells them.

Short direct runs find a bias at which escapes are quick. Pilots then step down from there, each by a few e-folds of the
rate, until hardly any realization would have switched.
"""

import math

import numpy as np

from jjtool.engine.scripted import Script
from jjtool.engine.splitting.rate import FixedBiasSplitting
from jjtool.errors import NumericalFailure
from jjtool.runs.run import Run
from jjtool.systems.probing import guess_switching
from jjtool.theory.switching import SwitchingDistribution, switching_distribution

#: The search starts at a bias where at least this share of a short run escapes.
_MIN_ESCAPED = 0.1
#: At most this share may escape there.
_MAX_ESCAPED = 0.6
#: The most bisections in finding that bias.
_MAX_BISECTIONS = 24
#: The most biases on the way down from it.
_MAX_PILOTS = 40
#: The e-folds by which the rate should fall from one pilot to the next.
_LOG_RATE_STEP = 4.0
#: The gap between pilots grows by at most this factor, because the rate may steepen suddenly.
_MAX_GAP_GROWTH = 1.5
#: The search ends when the cumulative hazard below the last pilot is less than this.
_NEGLIGIBLE_HAZARD = 0.01


def search_switching_biases(run: Run) -> Script[tuple[SwitchingDistribution, tuple[float, float]]]:
    """Return a rough switching distribution, and the biases between which there is a barrier to climb."""
    assert run.ramp is not None
    lowest, highest = _metastable_biases(run)
    top, rate, gap = yield from _quick_bias(run, lowest, highest)
    biases, rates = [top], [rate]
    while biases[-1] > lowest and len(biases) < _MAX_PILOTS:
        biases.append(max(float(f"{biases[-1] - gap:.10g}"), lowest))
        rates.append(max((yield from FixedBiasSplitting(run, biases[-1]).pilot(rough=True)).rate / run.step, 1e-300))
        slope = math.log(rates[-2] / rates[-1]) / (biases[-2] - biases[-1])
        if slope > 0 and rates[-1] / slope / run.ramp < _NEGLIGIBLE_HAZARD:
            break
        gap = min(_LOG_RATE_STEP / slope, _MAX_GAP_GROWTH * gap) if slope > 0 else _MAX_GAP_GROWTH * gap
    if len(biases) < 2:
        raise NumericalFailure("splitting can't go on: the ramp meets no appreciable barrier. Use method: direct.")
    # The logarithm of the rate is extrapolated linearly beyond both ends.
    biases = [top + 2 * (top - biases[1]), *biases, biases[-1] - 2 * (biases[-2] - biases[-1])]
    logs = np.log(rates)
    logs = np.r_[3 * logs[0] - 2 * logs[1], logs, 3 * logs[-1] - 2 * logs[-2]]
    gamma = np.linspace(max(biases[-1], run.bias), biases[0], 4000)
    guess = switching_distribution(gamma, np.exp(np.interp(gamma, biases[::-1], logs[::-1])), run.ramp)
    return guess, (lowest, top)


def _metastable_biases(run: Run) -> tuple[float, float]:
    """Return the biases between which the starting state lasts. A guess from probing the force is widened."""
    if known := run.problem.closed_forms.metastable_biases():
        return known
    barrier_gone = float(
        guess_switching(run.problem, run.discretisation.corrections.follows_well).distribution.gamma[-1]
    )
    return run.bias, barrier_gone + (barrier_gone - run.bias) / 2


def _quick_bias(run: Run, low: float, high: float) -> Script[tuple[float, float, float]]:
    """Bisect for a bias at which escapes are quick. Return it, its rate, and the size of a first step down from it."""
    lowest, highest = low, high
    for _ in range(_MAX_BISECTIONS):
        bias = float(f"{(low + high) / 2:.10g}")
        share, window = yield from FixedBiasSplitting(run, bias).short_run()
        if _MIN_ESCAPED <= share <= _MAX_ESCAPED:
            break
        low, high = (bias, high) if share < _MIN_ESCAPED else (low, bias)
    gap = min((high - low) / 4, (highest - bias) / 8, (highest - lowest) / 40)
    return bias, -math.log1p(-min(max(share, 0.01), 0.9)) / window, gap
