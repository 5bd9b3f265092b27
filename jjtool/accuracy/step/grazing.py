"""The limit for a swing that is far larger than the noise, and turns back close to a threshold.

A threshold is tested only once in a step, which may miss the top of the swing by an eighth of its second difference.
That must be small beside the width of the ensemble. Control runs can't judge it, because the miss depends on where the
top falls between two steps, and so doesn't shrink steadily with the step.
"""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.numerics import run_at
from jjtool.accuracy.step.limit import Adjustment, budget_factor, floor_to_two_digits
from jjtool.accuracy.survey.gray_zones import gray_zones
from jjtool.engine.tracing import Windows, control_states, first_realization
from jjtool.errors import NumericalFailure
from jjtool.expressions.tree import evaluate
from jjtool.kernels.schemes import Scheme
from jjtool.runs.run import Run
from jjtool.systems.gray_zone import gray_zone_step
from jjtool.systems.start_energy import HIGH_ENERGY

#: The ensemble has so many realizations.
_COUNT = 32
#: It is followed for at most so many steps, and for fewer if its states would have over so many numbers.
_MOST_STEPS, _MOST_NUMBERS = 2**14, 2**23
#: A top matters if it lies within so many of the ensemble's widths from the threshold.
_NEAR = 12.0
#: The second difference at such a top may be this share of the width. A miss then changes a probability of 10% by 0.4%.
_LARGEST_BEND = 0.016
#: The step is divided by at most this number.
_MOST_DIVISION = 256


def _resolving_the_tops(evidence: Evidence, scheme: Scheme, step: float) -> float:
    if not (evidence.optional_worker and math.isfinite(step) and _may_swing_far(evidence)):
        return step
    evidence.defer_if_screening()
    run = run_at(evidence, scheme, step).with_sampling(method="direct", seed=0)
    size = len(run.equations.state) * max(run.equations.sites, 1)
    last = min(run.step_limit or _MOST_STEPS, _MOST_STEPS, _MOST_NUMBERS // (_COUNT * size))
    try:
        noise_free = _margins(run, *first_realization(evidence.worker, run, 1, last, noisy=False))
        widths = _ensemble_widths(evidence, run, noise_free.shape[1])
    except NumericalFailure:  # the run itself will say so
        return step
    bend = max(map(_largest_bend, noise_free, widths)) / (_LARGEST_BEND * budget_factor(evidence.request))
    return floor_to_two_digits(step / min(math.sqrt(bend), _MOST_DIVISION)) if bend > 1 else step


def _may_swing_far(evidence: Evidence) -> bool:
    """Return whether the start has a high energy, or a drive is too strong for the limit of gray zones."""
    equations = evidence.problem.equations
    if not (equations.margins and equations.is_noisy) or equations.slipping:
        return False
    zones = gray_zones(evidence.survey) if evidence.survey else []
    if any(zone.rate and math.isinf(gray_zone_step(zone.rate, zone.width, zone.excursion)) for zone in zones):
        return True
    can_turn_back = equations.bath.inertia or len(equations.coordinates) > 1 or equations.sites
    if not can_turn_back or evidence.forms.starts_at_equilibrium():
        return False
    return evidence.start_energy.potential + evidence.start_energy.highest_kinetic > HIGH_ENERGY


def _margins(run: Run, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return the margins of the thresholds, with a row for each threshold and a column for each state."""
    time = steps * run.step
    values = run.equations.values_of(states, time, run.problem.tilt + (run.ramp or 0) * time)
    return np.array([(0 * values["t"] + evaluate(one, values)).max(axis=1) for one in run.equations.margins])


def _ensemble_widths(evidence: Evidence, run: Run, samples: int) -> np.ndarray:
    """Return each margin's standard deviation after each step. From the first passage on, it keeps its last value."""
    windows = Windows(1, np.zeros(_COUNT, np.int64), np.full(_COUNT, max(samples - 1, 1)))
    margins = np.full((len(run.equations.margins), windows.counts[0], _COUNT), np.nan)
    for index, steps, states in control_states(evidence.worker, run, windows):
        margins[:, steps, index] = _margins(run, steps, states)
    complete = max(int(np.isfinite(margins).all(axis=(0, 2)).sum()), 1)
    return np.asarray(margins.std(axis=2)[:, np.minimum(np.arange(samples), complete - 1)])


def _largest_bend(margin: np.ndarray, width: np.ndarray) -> float:
    """Return the largest second difference over the width, at the tops near the threshold.

    A trajectory that has passed would have had a top too, which a parabola through its last three steps gives.
    """
    if len(margin) < 3:
        return 0.0
    before, here, after = margin[:-2], margin[1:-1], margin[2:]
    bend, width = 2 * here - before - after, width[1:-1]
    is_top = (here > before) & (here >= after)
    is_top[-1] |= after[-1] > here[-1]
    with np.errstate(all="ignore"):
        top = here + (after - before) ** 2 / (8 * bend)
        is_near = is_top & (bend > 0) & (width > 0) & (np.abs(top) < _NEAR * width + bend)
        return float(np.max(bend / width, where=is_near, initial=0))


GRAZED_THRESHOLDS = Adjustment("grazed thresholds", _resolving_the_tops, judges_given_steps=True)
