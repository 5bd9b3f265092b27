"""A time average must have met the rare events that it depends on, because its scatter can't show the others."""

import math

import numpy as np

from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Node, evaluate, for_uniform_chain, names
from jjtool.results.statistics import Statistics
from jjtool.systems.equations import Equations
from jjtool.systems.problem import TimeAverage

#: All realizations together must expect so many impulses of each noise.
_FEWEST_IMPULSES = 20
#: To see whether an expression is bounded, it is evaluated at so many random states of each of these two sizes.
_PROBED_STATES = 64
_PROBED_SIZES = 1e10, 1e30


def _confirm(result: Statistics) -> Finding:
    run, batches = result.run, result.samples.batches
    assert batches is not None
    observed = len(batches) * run.problem.longest_time * max(run.equations.sites, 1)
    expected = observed * min([source.noise.event_rate for source in run.equations.sources], default=math.inf)
    if expected < _FEWEST_IMPULSES:
        return warned(
            f"all realizations together expect only {expected:.2g} impulses of the shot noise, so the average and its "
            f"error may be far off. Raise max_time or realizations until they expect at least {_FEWEST_IMPULSES}."
        )
    average, equations = run.problem.average, run.problem.equations
    if equations.has_unbounded_jumps and (average is None or _may_be_unbounded(average.tree, equations)):
        return warned(
            "Lévy noise gives this quantity a heavy tail unless the force rises steeply, so its error may be far too "
            "small, and its true mean may be infinite. Compare several seeds, or average a bounded quantity."
        )
    is_random = average and equations.is_noisy and names(average.tree) & set(equations.state)
    if is_random and len(batches) and not np.ptp(batches):
        return warned(
            "the averaged quantity never changed, so its error is unknown. If it changes only in rare events, raise "
            "max_time or realizations until some are seen."
        )
    return PASSED


def _may_be_unbounded(tree: Node, equations: Equations) -> bool:
    """Return whether the tree grows between large states and far larger ones."""
    variables = [*equations.names, *[one.velocity for one in equations.coordinates]]
    states = np.random.default_rng(0).normal(size=(len(variables), _PROBED_STATES))
    start, uniform = equations.at_start(0.0) | {SITE: 0.0}, for_uniform_chain(tree)
    near, far = (
        np.max(np.abs(evaluate(uniform, start | dict(zip(variables, size * states, strict=True)))))
        for size in _PROBED_SIZES
    )
    return not far <= 2 * near


CONDITION = Condition("rare events", lambda request: request.observes(TimeAverage), confirm=_confirm)
