"""One run's checks from end to end: its step and precision, what is recorded, and what is warned of."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.accuracy.survey import rounding
from jjtool.accuracy.survey.survey import Exploration
from jjtool.backends.protocol import Worker
from jjtool.checks.by_formula import by_formula
from jjtool.checks.by_modes import by_modes
from jjtool.checks.by_parts import by_parts
from jjtool.checks.survey import AUTO_BIAS
from jjtool.checks.wells import assess, assess_driven
from jjtool.errors import SettingError
from jjtool.expressions.tree import evaluate
from jjtool.numerics.assumptions import TOLERATED
from jjtool.numerics.circuit_assumptions import check_splitting
from jjtool.numerics.driven import is_long, is_steady, with_span_checked
from jjtool.numerics.guesses import ramp_guess
from jjtool.numerics.stepping import quicker_scheme
from jjtool.runs.corrections import Amendments, Fence
from jjtool.runs.run import Run
from jjtool.support.plain import plain_data
from jjtool.support.wording import quoted

_SIMPSON_COST = 1.7  # of a step, over BAOAB's: it takes the force twice
_SLOW_RELAXATION = 2e4  # steps: splitting then takes minutes
_SLOW_PASSAGE = 1e7  # steps
_RAMP_SHARE = 0.2  # splitting along a ramp is checked at the bias by which about this share has escaped


def checked(worker: Worker | None, run: Run) -> Run:
    """With its step chosen if it has none. Without a worker no pilot runs, which serves only to show a kernel."""
    with np.errstate(all="ignore"):  # the checks go where forces overflow, and allow for that
        if run.known.washboard:
            return by_formula(run)
        found = (by_parts if run.known.circuit else _by_trajectories if run.known.thermal else by_modes)(worker, run)
    if run.within and math.isnan(run.step):  # a chance may rise steeply at the end, so whole steps lead there
        found = found.with_step(run.end_time / math.ceil(run.end_time / found.step))
    if run.within and run.method == "splitting" and is_steady(run) and (run.dark or is_long(run)):
        found = _with_rate(worker, found)
    return with_span_checked(found)


def _with_rate(worker: Worker | None, run: Run) -> Run:
    """A run that ends at `max_time` has use for a steady rate too, if splitting can serve that."""
    steady = run.held_at(run.bias)
    try:
        if run.known.circuit:
            check_splitting(steady)
        steady = checked(worker, steady)
    except SettingError:
        return run
    checks, doubts = (run.checks or {}) | {"rate": True}, tuple(dict.fromkeys(run.doubts + steady.doubts))
    return replace(run, amendments=steady.amendments, checks=checks, doubts=doubts)


def _by_trajectories(worker: Worker | None, run: Run) -> Run:
    held = run = replace(run, amendments=Amendments())
    if run.method == "splitting" and run.ramp is not None and not run.within:
        held = run.held_at(float(ramp_guess(run).distribution.quantile(_RAMP_SHARE)))
    exploration = _with_quicker_scheme(held)
    run = replace(run, scheme=exploration.run.scheme)
    if worker:
        exploration.explore(worker)
    survey, advised = exploration.survey, exploration.step
    step = run.step if math.isfinite(run.step) else advised
    if step is None:
        _check_poles(exploration, ())
        raise SettingError(
            "step",
            "auto finds no step that resolves the force: it is singular, or undefined, where trajectories go. "
            "Soften it there, put a threshold before that place, or give a step.",
        )
    settled = survey.settled(step)
    _check_defined(settled, exploration)
    if math.isnan(run.step) and survey.duration / step > _SLOW_PASSAGE:
        _check_poles(exploration, settled.amendments.fences)
    bias, rounded = survey.bias(step), survey.rounding(settled)
    checks: dict[str, Any] = {
        "step": {
            "by": "trajectories",
            "bias": bias,
            "auto": advised,
            "passed": bias <= (AUTO_BIAS if step <= (advised or 0) else TOLERATED),
        },
        "precision": {"rounding": rounded, "raised": settled.precision != run.precision},
    }
    doubts = [] if checks["step"]["passed"] else [_step_doubt(step, bias, advised)]
    if rounded > 10 * rounding.TOLERATED:
        doubts.append("even double precision loses digits of each step. Move the model's origin nearer to its start.")
    doubts += [
        f"passages of {quoted(run.known.inequalities[number])} between steps may be misjudged. Write it so that "
        "it changes in proportion to the distance from the threshold, such as x - 2*y > 0 for x/y > 2."
        for number in survey.misjudged(step, TOLERATED)
    ]
    if run.method == "direct":
        doubts += _endless(run, exploration)
        if exploration.timed:
            checks["pilot_time"] = survey.duration
    elif worker and not run.within:
        ramped = run.ramp is not None
        found = (
            assess_driven(worker, settled, ramped)
            if run.equations.uses("t")
            else assess(worker, settled, exploration, ramped)
        )
        settled, checks["splitting"], more = found
        doubts += more
        if (steps := checks["splitting"]["relaxation_time"] / step) > _SLOW_RELAXATION:
            doubts.append(
                f"a step that resolves the force takes {steps:.0e} to relax the well, so splitting will be slow."
            )
    if amendments := settled.amendments.plain():
        checks["amendments"] = amendments
    return run.with_numerics_of(replace(settled, checks=plain_data(checks), doubts=tuple(doubts)))


def _with_quicker_scheme(run: Run) -> Exploration:
    """`auto` goes by the lines through the start alone. A poor choice costs time, as the pilots then check the step."""
    # The survey must not depend on a given step, or a run's experiment.yaml would not repeat it.
    first = Exploration(replace(run, scheme="baoab" if run.scheme == "auto" else run.scheme, step=math.nan))
    if run.scheme != "auto" or not run.bath.inertia:  # without inertia, either means Heun's
        return first
    second = Exploration(replace(first.run, scheme="simpson"), first.start_lines)
    return first if quicker_scheme(first.step or 0, second.step or 0, _SIMPSON_COST, run.step) == "baoab" else second


def _step_doubt(step: float, bias: float, advised: float | None) -> str:
    size = f"by {bias:.0%}" if bias < 0.3 else "grossly"
    cure = f"step: auto takes {advised:g}" if advised else "the force is singular, or undefined, where trajectories go"
    return f"step {step:g} is too long for what trajectories meet, and may bias the result {size}; {cure}."


def _check_defined(run: Run, exploration: Exploration) -> None:
    if (visited := exploration.survey.visited) is None:
        return
    for text, margin in zip(run.known.inequalities, run.equations.margins, strict=False):
        if np.isnan(evaluate(margin, visited.values(run.equations))).any():
            problem = f"{quoted(text)} is undefined where trajectories go; write it without the log, root or power."
            raise SettingError("threshold", problem)


def _check_poles(exploration: Exploration, fences: tuple[Fence, ...]) -> None:
    """Only a vanishing step keeps trajectories from leaping a weak pole that has no fence."""
    fenced = {axis for fence in fences for axis in fence.shares()}
    for line in exploration.survey.lines:
        gaps = [abs(end.pole - line.end(side)) for side, end in line.ends.items() if end.pole is not None]
        if (
            line.axis not in fenced
            and not exploration.survey.is_static
            and min(gaps, default=math.inf) < 1e-3 * np.ptp(line.edges)
        ):
            name = quoted(exploration.equations.names[line.axis])
            raise SettingError(
                "step",
                f"the force on {name} has a pole that moves with time or lies on a curve, and no usable "
                "step keeps trajectories off it. Make the distance from it a coordinate, or soften it.",
            )


def _endless(run: Run, exploration: Exploration) -> list[str]:
    if math.isfinite(run.end_time) or not exploration.is_one_line or not exploration.start_lines:
        return []
    (line,) = exploration.start_lines
    if line.leaks and run.bath.temperature:
        return ["nothing holds trajectories on the side away from the threshold, so some may never end: set max_time."]
    if line.weights.time == math.inf and not (exploration.flight and exploration.flight.decided):
        return ["no trajectory can climb to the threshold, so the run will never end: set max_time."]
    return []
