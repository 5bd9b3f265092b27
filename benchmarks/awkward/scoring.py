"""Runs one trial at default settings, and says whether the answer was right, warned of, or wrong in silence."""

import math
import threading
import time
from typing import NamedTuple

from benchmarks.awkward.models import Trial
from benchmarks.common import simulate
from jjtool.accuracy.examination import Examiner
from jjtool.accuracy.pipeline import confirm
from jjtool.accuracy.refinement.refiner import Refiner
from jjtool.backends.pool import Pool
from jjtool.engine.work import Work
from jjtool.errors import Interrupted, JJToolError, SettingError
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.session.planning import make_plan
from jjtool.support.console import Console

#: With more steps in a realization, or in a well's relaxation, a default run takes minutes. It counts as slow.
LONGEST, LONGEST_RELAXATION = 3e7, 2e4
#: So does a trial that is stopped after so many seconds.
_PATIENCE = 60
#: A model with inertia is judged by a run at a step that is this many times shorter.
_FINER = 4
#: Beyond so many steps of relaxation, splitting is asked for less.
_QUICK = 200


class Score(NamedTuple):
    verdict: str  # right, wrong, warned, refused or slow
    error: float = math.nan  # relative
    stderr: float = math.nan
    check_seconds: float = math.nan
    shortening: float = math.nan  # the first step over the final one
    added_steps: float = math.nan  # those of all other runs, over those of the reported one
    remark: str = ""


class _StepCounter(dict[str, int]):
    """A store that keeps nothing but the steps of each run."""

    def restore(self, identity: str, work: Work) -> None:
        pass

    def save(self, identity: str, work: Work) -> None:
        self[identity] = work.steps_done


def score(pool: Pool, trial: Trial, steps: float, lengthening: float = 1.0) -> Score:
    """Return the score of a run of about so many steps, whose first step is `lengthening` times the automatic one."""
    stop, counter = threading.Event(), _StepCounter({"": 0})
    timer = threading.Timer(_PATIENCE, stop.set)
    timer.start()
    try:
        plan = make_plan(trial.settings)
        began = time.perf_counter()
        (checked,) = Examiner(pool, stop).checked(plan.runs)
        seconds = time.perf_counter() - began
        if warnings := plan.warnings + checked.report.warnings:
            return Score("warned", check_seconds=seconds, remark=warnings[0])
        if (run := _affordable(checked, trial, steps)) is None:
            return Score("slow", check_seconds=seconds, remark=f"step {checked.step:g}")
        run = run.with_discretisation(step=run.step * lengthening)
        result = confirm(*Refiner("trial", pool, counter, Console(quiet=True), stop).samples([run]))
    except Interrupted:
        return Score("slow", remark="its checks were stopped")
    except (JJToolError, SettingError) as problem:
        return Score("refused", remark=str(problem))
    finally:
        timer.cancel()
    report = result.run.report
    # A lengthened step is a test of the comparison alone, so the warnings of the first estimates don't count.
    warnings = report.refinement.warnings if report.refinement and lengthening != 1 else report.warnings
    if stop.is_set() or warnings:
        return Score("slow" if stop.is_set() else "warned", check_seconds=seconds, remark=" ".join(warnings))
    (value, stderr), (exact, spread) = _answer(result), (trial.answer, 0.0)
    if run.bath.inertia:
        exact, spread = _answer(
            Statistics(simulate(pool, result.run.with_discretisation(step=result.run.step / _FINER)))
        )
    error, stderr = value / exact - 1, math.hypot(stderr, spread) / exact
    added = sum(counter.values()) / result.samples.total_steps - 1
    verdict = "right" if abs(error) <= 0.01 + 4 * stderr else "wrong"
    return Score(verdict, error, stderr, seconds, run.step / result.run.step, added, f"step {result.run.step:g}")


def _affordable(run: Run, trial: Trial, steps: float) -> Run | None:
    """Give a direct run as many realizations as `steps` allow, and a slow splitting run a wider error."""
    if run.method == "splitting":
        relaxing = run.report.figures["splitting"]["relaxation_time"] / run.step
        error = min(run.sampling.target_error * max(relaxing / _QUICK, 1) ** 0.5, 0.12)
        return run.with_sampling(target_error=error) if relaxing <= LONGEST_RELAXATION else None
    each = trial.time / run.step
    if run.bath.inertia:  # where the pilots don't end, they still show that it is long
        each = max(each, (run.report.pilot_time or 3e6 * run.step) / run.step)
    if each * (1 + _FINER * run.bath.inertia) > LONGEST:  # with inertia, the finer reference counts too
        return None
    return run.with_sampling(realizations=int(min(max(steps / each, 32), 100_000)))


def _answer(result: Statistics) -> tuple[float, float]:
    entries = result.summary_entries()
    value, error = ("probability", "probability_stderr") if "probability" in entries else ("mean", "stderr")
    return entries[value], entries[error]
