"""Computing the results of checked runs. Nothing here draws, and nothing is stored unless a store is given."""

import threading
from collections.abc import Sequence

from jjtool.accuracy.examination import Examiner
from jjtool.accuracy.pipeline import confirm
from jjtool.accuracy.refinement.refiner import Refiner
from jjtool.backends.pool import Pool
from jjtool.engine.execution import Store
from jjtool.experiment.plan import Plan
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run, RunRequest
from jjtool.storage.legacy import NOT_INTEGRATED
from jjtool.support.console import Console


def checked_runs(
    examiner: Examiner, plan: Plan, requests: Sequence[RunRequest], stored: Sequence[int] = ()
) -> list[Run]:
    """Return the checked runs of a plan. `stored` holds the numbers of those that continue stored work."""
    if plan.simulated_runs:
        return examiner.checked(requests, stored)
    return [request.discretised(NOT_INTEGRATED) for request in requests]


def compute(
    name: str, runs: Sequence[Run], pool: Pool, console: Console, stop: threading.Event, store: Store | None = None
) -> list[Statistics]:
    """Return each run's result, at a shorter step than its own if control runs show that it needs one.

    Its report holds the warnings from before the run, and those that its samples show.
    """
    report_check_warnings(name, runs, console)
    results = [confirm(samples) for samples in Refiner(name, pool, store, console, stop).samples(runs)]
    report_check_warnings(name, [result.run for result in results], console, precision=False)
    return results


def report_check_warnings(name: str, runs: Sequence[Run], console: Console, precision: bool = True) -> None:
    """Pass the runs' warnings to the console and, if `precision` is set, say which runs need double precision."""
    console.warn_all([f"{name}: {run.labelled(text)}" for run in runs for text in run.report.warnings])
    if precision and (raised := [run for run in runs if run.report.precision_raised]):
        which = f"for {len(raised)} of the runs" if len(raised) < len(runs) else "here"
        tell = console.say if all(run.numerics.precision is None for run in raised) else console.warn
        tell(f"{name}: single precision is insufficient {which}; using double precision.")
