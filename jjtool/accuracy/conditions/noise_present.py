"""Splitting and the Fokker–Planck equation need noise."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, refused


def _check(evidence: Evidence) -> Finding:
    equations, method = evidence.problem.equations, evidence.request.method
    baths = [part.bath for part in equations.coordinates] + [load.bath for load in equations.loads]
    noises = [source.noise for source in equations.sources]
    if any(bath.damping * bath.temperature for bath in baths) or any(
        n.equivalent_intensity(0, 1, True) or n.jump for n in noises
    ):
        return PASSED
    return refused("method", f"{method} needs damping and a temperature above zero; use method: direct.")


CONDITION = Condition("noise present", lambda request: request.method in ("splitting", "fokker_planck"), _check)
