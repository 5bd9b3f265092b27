"""What the control runs of a time average add to the errors of its mean and of its noise."""

import math
from collections.abc import Mapping

from jjtool.accuracy.refinement.readings import Reading

#: A bias enters the error of the mean only if some control differs from the run by so many standard errors.
_CLEAR_SIGNIFICANCE = 3.0
#: A difference between two noises counts as far as it exceeds so many of its standard errors, in quadrature.
_NOISE_SIGNIFICANCE = 2.0
#: The noise counts as proportional to the step if it grows by at least this share of the proportional increase.
_PROPORTIONAL_GROWTH = 0.5

#: The readings of the controls that gave a result, by their step over the run's.
Controls = Mapping[float, Reading]


def shows_a_bias(own: Reading, controls: Controls) -> bool:
    """Return whether the mean of some control clearly differs from the run's."""
    return any(
        abs(one.value - own.value) > _CLEAR_SIGNIFICANCE * math.hypot(one.stderr, own.stderr)
        for one in controls.values()
    )


def noise_bias(own: Reading, controls: Controls, order: float) -> float:
    """Return the relative bias of the noise, as far as the controls show one, for this order of convergence.

    The nearest control decides. But if a step is longer than the quantity's memory, the noise grows in proportion to
    it, which a farther control shows best.
    """
    if not own.noise.value > 0:
        return 0.0
    biases = []
    for factor in sorted(factor for factor, one in controls.items() if one.noise.value >= 0):
        difference = controls[factor].noise.value - own.noise.value
        by_chance = _NOISE_SIGNIFICANCE * math.hypot(controls[factor].noise.stderr, own.noise.stderr)
        change = math.copysign(math.sqrt(max(difference**2 - by_chance**2, 0)), difference) / own.noise.value
        if factor > 1 and change > _PROPORTIONAL_GROWTH * (factor - 1):
            return float(change / (factor - 1))
        biases.append(change / (factor**order - 1))
    return float(biases[0]) if biases else 0.0
