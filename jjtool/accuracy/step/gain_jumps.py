"""The limit from a noise whose gain jumps. A step that crosses the jump takes the wrong gain for a part of its way."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.pilots import Pilots
from jjtool.accuracy.step.limit import Bias, Estimate
from jjtool.expressions.tree import evaluate_all
from jjtool.kernels.schemes import Scheme
from jjtool.systems.equations import Source
from jjtool.systems.rough_gains import jumps_in_gains

#: The trial displacement, as a share of the spread of the pilots' states. Enough of them then cross the jump.
_TRIAL_SHARE = 0.2
#: The bias is about 0.8 times the mean square change of the gain in a step, over its mean square. Halving it costs four
#: times the steps, so it may take twice the usual budget.
_FACTOR = 0.4


def _biases(evidence: Evidence, scheme: Scheme) -> list[Bias]:
    survey, pilots = evidence.survey, evidence.pilots
    if not (survey and pilots and len(pilots.snapshots) and jumps_in_gains(survey.equations)):
        return []
    sources = [source for source in survey.equations.sources if source.noise.white and not source.is_additive]
    factor = _FACTOR * sum(_change_per_root_time(pilots, source) for source in sources)
    return [lambda step: factor * math.sqrt(step)] if factor > 0 else []


def _change_per_root_time(pilots: Pilots, source: Source) -> float:
    """Return the relative mean square change of a source's gains in a short time, over the root of that time."""
    values, coordinates = pilots.values(), pilots.run.equations.coordinates
    gains = evaluate_all(source.gains, values)
    moves = {
        one.velocity if one.bath.inertia else one.name: gain / (1 if one.bath.inertia else one.bath.damping)
        for one, gain in zip(coordinates, gains, strict=True)
        if np.any(gain)
    }
    if not moves or not all(np.ptp(values[x]) for x in moves):  # the noise vanishes wherever the pilots went
        return 0.0
    speed = math.sqrt(2 * source.noise.white)
    root_time = _TRIAL_SHARE * min(np.std(values[x]) / np.sqrt(np.mean(move**2)) for x, move in moves.items()) / speed

    def mean(squares: list[np.ndarray]) -> float:
        return float(np.mean(sum(squares) + 0 * values["t"], axis=1) @ pilots.shares)

    change = 0.0
    for side in (-1, 1):
        moved = values | {x: values[x] + side * speed * root_time * move for x, move in moves.items()}
        change += (
            mean([(new - old) ** 2 for new, old in zip(evaluate_all(source.gains, moved), gains, strict=True)]) / 2
        )
    return float(change / mean([gain**2 for gain in gains]) / root_time)


GAIN_JUMPS = Estimate("gain jumps", _biases)
