"""Splitting's trees measure progress from the noise-free trajectory. Where that moves far, timing jitter fills their
levels with trajectories that are merely early or late. Subset simulation then takes their place.

A method that misses a way to the threshold can only be too low. So the trees stay if two of their pilots agree and are
not clearly lower than the pilot of subset simulation, or if both are clearly higher.
"""

from typing import Any

import numpy as np

from jjtool.accuracy.conditions.reaction_coordinate import pilot_rate
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, passed, splits_a_probability, splitting_refused, warned
from jjtool.accuracy.pilots import Pilots, run_pilots
from jjtool.engine.splitting.probability import comes_from_a_rate
from jjtool.engine.splitting.rate import FixedBiasSplitting
from jjtool.engine.subset.pilot import SubsetPilot, pilot_job
from jjtool.engine.subset.population import MOST_DEVIATES, markov_program, path_size
from jjtool.expressions.tree import depends_on
from jjtool.runs.run import Run

#: Pilots move far if the median of a coordinate changes by so many times its usual interquartile range.
_FAR = 10.0
#: If so many pilots have passed, the probability will almost surely be counted, so the methods are not compared.
_COMMON_PASSAGES = 8
#: Two pilots of the trees agree if their results differ by less than this factor.
_AGREEMENT = 1.5
#: The pilot of subset simulation is rough, so another result differs clearly from it only by this factor.
_SLACK = 2.5
_LATE_DEPARTURES = (
    "the probability may be far too low. The threshold has a deadline, and subset simulation misses realizations that "
    "are late because the noise happened to leave them on an unstable point. If there is such a point, use method: "
    "direct, or give a model a progress expression that rises towards it."
)


def _check(evidence: Evidence) -> Finding:
    run, pilots = evidence.run, evidence.pilots
    by_subsets = run.with_corrections(subset_simulation=True)
    if run.equations.slipping:  # no reaction coordinate leads to an error
        obstacle = _obstacle(run)
        return splitting_refused("method", *obstacle) if obstacle else passed(run=by_subsets)
    if comes_from_a_rate(run) or pilots is None or not _move_far(pilots):
        return PASSED
    if obstacle := _obstacle(run):  # the trees are unbiased too, and say so if they find nothing or don't converge
        return passed(figures={"no_subsets": obstacle[0]})
    if len(pilots.passages) >= _COMMON_PASSAGES:
        return passed(run=by_subsets)
    if len(run_pilots(evidence.worker, run, count=1, heating=0.0).passages):
        return passed(figures={"no_subsets": "the threshold is met without noise, so stronger noise is no guide"})
    subsets = SubsetPilot.unpacked(pilot_job(evidence.worker, markov_program(run), (0, 0)))
    figures: dict[str, Any] = {"pilot_of_subsets": subsets.probability}
    if not subsets.levels:
        return passed(figures=figures)
    figures["pilots_of_trees"] = trees = _tree_pilots(evidence, subsets.probability / _SLACK)
    do_trees_work = max(trees) < _AGREEMENT * min(trees) and _SLACK * min(trees) > subsets.probability
    do_subsets_miss = min(trees) > _SLACK * subsets.probability
    if do_trees_work or do_subsets_miss:
        return passed(figures=figures)
    has_deadline = any(depends_on(margin, "t") for margin in run.equations.margins)
    return warned(*[_LATE_DEPARTURES] * has_deadline, run=by_subsets, figures=figures)


def _tree_pilots(evidence: Evidence, too_low: float) -> list[float]:
    """Return the probabilities that two pilots of the trees find. The second is skipped if the first is too low."""
    run = evidence.run
    trees, steps = FixedBiasSplitting(run.with_sampling(seed=0), run.bias), run.step_limit or 0
    first = pilot_rate(evidence.worker, trees, 1) * steps
    return [first] if first <= too_low else [first, pilot_rate(evidence.worker, trees, 2) * steps]


def _obstacle(run: Run) -> tuple[str, str] | None:
    """Return why subset simulation can't take the run, and a cure, or None if it can."""
    program = markov_program(run)
    if run.equations.sites or program.starts or program.spec.uniforms:
        return "subset simulation needs white Gaussian noise, a fixed start and no chain of sites", ""
    if (size := path_size(program)) > MOST_DEVIATES:
        longest = run.shown_time(run.problem.end_time * MOST_DEVIATES / size, 2)
        reason = f"subset simulation follows at most {MOST_DEVIATES} random numbers in a realization"
        return reason, f"shorten max_time to under {longest}"
    return None


def _move_far(pilots: Pilots) -> bool:
    """Return whether the pilots together travel much farther than they lie apart."""
    steps, positions = pilots.snapshots["steps"], pilots.positions
    if not len(steps):
        return False
    quartiles = [np.quantile(positions[:, steps == step], [0.25, 0.5, 0.75], axis=1) for step in np.unique(steps)]
    low, median, high = np.stack(quartiles, axis=1)
    return bool(np.any(np.ptp(median, axis=0) > _FAR * np.median(high - low, axis=0)))


CONDITION = Condition("timing jitter", splits_a_probability, _check)
