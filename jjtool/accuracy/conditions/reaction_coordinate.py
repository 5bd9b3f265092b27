"""Splitting's reaction coordinate must miss no escape route.

A route that is missed can only lower the rate, and the energy favours no route. So the energy becomes the reaction
coordinate if its pilot finds a clearly higher rate.
"""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, passed, splits_rates
from jjtool.backends.protocol import Worker
from jjtool.engine.splitting.pilot import PilotResult, pilot_job
from jjtool.engine.splitting.rate import FixedBiasSplitting
from jjtool.errors import JJToolError

#: A pilot's rate is wrong by more than this factor only now and then, so a second pilot must show it too.
_CLEARLY_HIGHER = 1.25


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    if len(run.equations.coordinates) == 1 and run.equations.sites <= 1:  # its only routes are its two directions
        return PASSED
    by_energy = run.with_corrections(use_energy=True)
    own, neutral = (FixedBiasSplitting(one.with_sampling(seed=0), run.bias) for one in (run, by_energy))
    if own.program.spec == neutral.program.spec:
        return passed(figures={"rate_by_energy_over_own": None})
    evidence.require_quick_relaxation()
    for attempt in (1, 2):
        own_rate, neutral_rate = (_pilot_rate(evidence.worker, one, attempt) for one in (own, neutral))
        figures = {"rate_by_energy_over_own": neutral_rate / own_rate if own_rate else math.inf}
        if neutral_rate <= _CLEARLY_HIGHER * own_rate:
            return passed(figures=figures)
    return passed(run=by_energy, figures=figures)


def _pilot_rate(worker: Worker, at: FixedBiasSplitting, attempt: int) -> float:
    try:
        return PilotResult.unpacked(pilot_job(worker, at.program, (0, attempt), at.relaxation)).rate
    except JJToolError:
        return 0.0


CONDITION = Condition("reaction coordinate", splits_rates, _check)
