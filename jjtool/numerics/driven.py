"""What splitting assumes where the equations depend on time, or end at `max_time`."""

import math
from dataclasses import replace

from jjtool.errors import SettingError
from jjtool.numerics.guesses import guesses_for
from jjtool.runs.run import Run
from jjtool.systems.autonomous import common_period

_LONG = 1000  # relaxation times, or periods: the start then delays by under 1% of it
_MOST_STEPS = 4e6  # float counts half steps exactly up to twice this
_STEPS_IN_FLOAT = 1e5  # it then holds a time to under a hundredth of a step


def is_steady(run: Run) -> bool:
    """Whether it has a rate."""
    return run.ramp is None and common_period(run.equations) < math.inf


def has_rate(run: Run) -> bool:
    """Whether the checks of a run that ends at `max_time` found that splitting can give that rate."""
    return bool((run.checks or {}).get("rate"))


def is_long(run: Run) -> bool:
    """Whether `max_time` is so long that a rate gives the chance."""
    period = common_period(run.equations)
    first = max([getattr(clock, "origin", 0.0) for clock in run.equations.clocks], default=0.0)
    return run.ramp is None and run.end_time > _LONG * max(
        run.amendments.relaxation or guesses_for(run).relaxation_time(), period / 10, first / 10
    )


def check_periodic(run: Run) -> None:
    if not run.within and common_period(run.equations) == math.inf:
        raise SettingError(
            "method",
            "splitting finds a rate only if what depends on time repeats, with one common period; "
            "use study: probability with max_time, or method: direct.",
        )


def with_span_checked(run: Run) -> Run:
    """Once the step is known. Splitting's time is a number of the state, which has only so many digits."""
    if run.method != "splitting":
        return run
    by_period = not run.within or (has_rate(run) and is_long(run))
    steps = (common_period(run.equations) if by_period else run.end_time) / run.step
    if steps > _MOST_STEPS:
        key, what = ("method", "a period") if by_period else ("max_time", "it")
        problem = f"{what} takes {steps:.1e} steps, and splitting follows at most {_MOST_STEPS:.0e}; shorten it."
        raise SettingError(key, problem)
    if steps < _STEPS_IN_FLOAT or run.precision == "double" or not run.equations.uses("t"):
        return run
    return replace(
        run, precision="double", checks=(run.checks or {}) | {"precision": {"rounding": 0.0, "raised": True}}
    )
