"""Runs one trial at default settings, and says whether the answer was right, warned of, or wrong in silence."""

import math
import threading
import time
from typing import NamedTuple

from benchmarks.awkward.models import Trial
from benchmarks.common import simulate
from jjtool.accuracy.examination import Examiner
from jjtool.backends.pool import Pool
from jjtool.errors import JJToolError, SettingError
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.session.planning import make_plan

#: With more steps in a realization, or in a well's relaxation, a default run takes minutes. It counts as slow.
LONGEST, LONGEST_RELAXATION = 1e8, 2e4
_FINER = 4
_QUICK = 200  # steps of relaxation, beyond which splitting is asked for less


class Score(NamedTuple):
    verdict: str  # right, wrong, warned, refused or slow
    error: float = math.nan  # relative
    stderr: float = math.nan
    check_seconds: float = math.nan
    remark: str = ""


def score(pool: Pool, trial: Trial, steps: float) -> Score:
    """A direct run gets as many realizations as `steps` allow, and a slow splitting run a wider error."""
    try:
        plan = make_plan(trial.settings)
        began = time.perf_counter()
        (run,) = Examiner(pool, threading.Event()).checked(plan.runs)
        seconds = time.perf_counter() - began
        if warnings := plan.warnings + run.report.warnings:
            return Score("warned", check_seconds=seconds, remark=warnings[0])
        each = trial.time / run.step
        if run.bath.inertia:  # where the pilots don't end, they still show that it is long
            each = max(each, (run.report.pilot_time or 3e6 * run.step) / run.step)
        remark = f"{each:.1e} steps, {run.discretisation.precision}"
        if run.method == "direct":
            if each * (1 + _FINER * run.bath.inertia) > LONGEST:  # with inertia, the finer reference counts too
                return Score("slow", check_seconds=seconds, remark=remark)
            run = run.with_sampling(realizations=int(min(max(steps / each, 32), 100_000)))
        else:
            relaxing = run.report.figures["splitting"]["relaxation_time"] / run.step
            remark = f"{relaxing:.1e} steps to relax"
            if relaxing > LONGEST_RELAXATION:
                return Score("slow", check_seconds=seconds, remark=remark)
            run = run.with_sampling(
                target_error=min(run.sampling.target_error * max(relaxing / _QUICK, 1) ** 0.5, 0.12)
            )
        began = time.perf_counter()
        mean, stderr = _mean(pool, run)
        remark += f", {time.perf_counter() - began:.1f} s"
    except (JJToolError, SettingError) as problem:
        return Score("refused", remark=str(problem))
    exact, spread = (
        _mean(pool, run.with_discretisation(step=run.step / _FINER)) if run.bath.inertia else (trial.time, 0.0)
    )
    error, stderr = mean / exact - 1, math.hypot(stderr, spread) / exact
    return Score("right" if abs(error) <= 0.01 + 4 * stderr else "wrong", error, stderr, seconds, remark)


def _mean(pool: Pool, run: Run) -> tuple[float, float]:
    moments = Statistics(simulate(pool, run)).moments
    return moments.mean, moments.stderr
