"""The checks of a run whose scales are known in closed form. Its rules were measured once, so they cost nothing."""

import math
from dataclasses import replace
from typing import Any

from jjtool.accuracy.survey import rounding
from jjtool.engine.expectation import barrier_height, escape_bias
from jjtool.errors import SettingError
from jjtool.kernels.program import beyond_float
from jjtool.numerics import stepping
from jjtool.numerics.assumptions import (
    SPLITTING_BARRIERS,
    TOLERATED,
    quantum_doubts,
    short_run_doubts,
    washboard_assumptions,
)
from jjtool.numerics.guesses import guesses_for, washboard_scales
from jjtool.runs.run import Run
from jjtool.support.plain import plain_data

_SIMPSON_COST = 1.35  # of a step, over BAOAB's
_LONGEST_STEP = 1.5  # times the automatic one: the bias goes with its square, and then passes 1%


def by_formula(run: Run) -> Run:
    """With its scheme and step chosen if it has none."""
    theta, scales = run.bath.temperature, washboard_scales(run)
    checks: dict[str, Any] = {}
    doubts = quantum_doubts(run)
    if run.known.threshold == "running":
        doubts += short_run_doubts(*run.washboard, escape_bias(run, 0.5))
    if run.method != "direct":
        checks[run.method], more = washboard_assumptions(run)
        doubts += more
    if run.scheme == "auto":
        baoab, simpson = (_advised(run, scheme, scales) for scheme in ("baoab", "simpson"))
        run = replace(run, scheme=stepping.quicker_scheme(baoab, simpson, _SIMPSON_COST, run.step))
    advised = _advised(run, run.scheme, scales)
    if math.isnan(run.step) and not 0 < advised < math.inf:
        raise SettingError("step", "auto finds no step for these settings; give one, or use scheme: baoab.")
    run = run.with_step(advised if math.isnan(run.step) else run.step)
    if run.method == "fokker_planck":
        return replace(run, checks=plain_data(checks), doubts=tuple(doubts))

    too_long = _step_doubts(run, scales, advised) if theta and run.step > advised else []
    noise = run.step * math.sqrt(theta)
    rounded = float(rounding.increment_error(run.known.level or math.pi, noise, noise, run.precision)) if theta else 0.0
    raised = run.precision == "float" and (
        rounded > rounding.TOLERATED or _blurs_the_barrier(run) or beyond_float(run) is not None
    )
    checks |= {
        "step": {"by": "formula", "auto": advised, "passed": not too_long},
        "precision": {"rounding": 0.0 if raised else rounded, "raised": raised},
    }
    return replace(
        run, precision="double" if raised else run.precision, checks=plain_data(checks), doubts=(*too_long, *doubts)
    )


def _blurs_the_barrier(run: Run) -> bool:
    """It goes with (1 - γ)^1.5, so close to the critical current the last digit of a float counts."""
    if run.ramp is not None or (height := barrier_height(run, run.tilt)) > SPLITTING_BARRIERS[1]:
        return False
    return 1.5 * height * rounding.EPSILON["float"] > TOLERATED * (1 - run.tilt)


def _advised(run: Run, scheme: str, scales: stepping.Scales) -> float:
    stable = stepping.stable_step(scheme, run.bath.damping, guesses_for(run).stiffness())
    return min(stepping.automatic_step(scheme, run.bath.damping, scales, run.method == "splitting"), stable / 2)


def _step_doubts(run: Run, scales: stepping.Scales, advised: float) -> list[str]:
    if run.scheme == "euler" and (bias := stepping.euler_bias(run.step, run.bath.damping, scales)) > 0.02:
        return [
            f"Euler at step {run.step:g} heats the system: expect an escape rate about {bias:.0%} too high "
            f"(times {bias / (1 + bias):.0%} short). Use scheme: baoab, or step: {advised:g}."
        ]
    limit = stepping.automatic_step("baoab" if run.scheme == "euler" else run.scheme, run.bath.damping, scales)
    if run.step > _LONGEST_STEP * limit:
        size = "several percent" if run.step > 2.5 * limit else "over 1%"
        return [f"step {run.step:g} may bias the rate by {size}; step: auto takes {advised:g}."]
    return []
