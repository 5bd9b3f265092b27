"""A steady rate exists only if everything that depends on time repeats."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, refused, splits_rates
from jjtool.systems.autonomous import common_period


def _check(evidence: Evidence) -> Finding:
    if common_period(evidence.problem.equations) < math.inf:
        return PASSED
    message = (
        "splitting finds a rate only if time enters through sines and repeated signals, with one common period; "
        "use study: probability with max_time, or method: direct."
    )
    if evidence.request.description.key == "circuit":
        message += (
            " A pulse source counts if you replace it by the key signal, with its period in signal.every. If a dc "
            "voltage source drives an inductor, replace it by a current source with its resistor in parallel."
        )
    return refused("method", message)


CONDITION = Condition("periodic drive", splits_rates, _check)
