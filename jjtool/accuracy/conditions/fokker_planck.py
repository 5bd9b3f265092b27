"""The solver of the Fokker–Planck equation must cover the problem, and its grid must resolve it."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, refused
from jjtool.systems.problem import PassageTime
from jjtool.theory.fokker_planck import Unresolved, check_range


def _check(evidence: Evidence) -> Finding:
    problem, washboard = evidence.problem, evidence.forms.washboard
    if not problem.observes(PassageTime):
        return refused("method", "fokker_planck finds a rate, not a probability; use direct or splitting.")
    if washboard is None:
        return refused("method", "fokker_planck solves the plain junction only; use direct or splitting.")
    if problem.description.threshold not in ("barrier", "pi"):
        cure = "remove the threshold, or use splitting"
        return refused("threshold", f"fokker_planck counts escapes that don't turn back; {cure}.")
    guess = evidence.forms.switching_guess()
    try:
        check_range(float(guess.distribution.quantile(0.5)) if guess else problem.tilt, *washboard)
    except Unresolved as error:
        return refused("method", str(error))
    return PASSED


CONDITION = Condition("solvable", lambda request: request.method == "fokker_planck", _check)
