"""Computing the results of checked runs. Nothing here draws, and nothing is stored unless a store is given."""

import threading
from collections.abc import Sequence
from contextlib import suppress

from jjtool.accuracy.examination import Examiner
from jjtool.accuracy.method_choice import Check, method_after_failure, revised_method
from jjtool.accuracy.pipeline import confirm
from jjtool.accuracy.refinement.refiner import Refiner
from jjtool.backends.pool import Pool
from jjtool.engine.execution import Store
from jjtool.errors import Interrupted, RunFailure
from jjtool.experiment.plan import Plan
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run, RunRequest
from jjtool.session.trace_steps import with_step_for_traces
from jjtool.storage.identity import request_name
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
    report_checks(name, runs, console)
    refiner, examiner = Refiner(name, pool, store, console, stop), Examiner(pool, stop)
    check = examiner.verdicts
    results = _results(runs, refiner, check)
    with suppress(Interrupted):
        revised = {
            i: run
            for i, result in enumerate(results)
            if result.run.sampling.is_automatic and not stop.is_set() and not _was_stored(runs[i])
            if (run := revised_method(result, check))
        }
        report_checks(name, list(revised.values()), console)
        for i, result in zip(revised, _results(list(revised.values()), refiner, check), strict=True):
            results[i] = result
        _refine_traces(runs, results, refiner, examiner)
    _report_warnings(name, [result.run for result in results], console)
    return results


def _refine_traces(runs: Sequence[Run], results: list[Statistics], refiner: Refiner, examiner: Examiner) -> None:
    """Replace each result whose traces need a shorter step, until none does."""
    due = [i for i, run in enumerate(runs) if not _was_stored(run)]
    while due and not refiner.stop.is_set():
        finer = {i: run for i in due if (run := with_step_for_traces(examiner, runs[i], results[i].samples, len(runs)))}
        for run in finer.values():
            text = f"the traces call for a shorter step, so jjtool takes {run.shown_time(run.step)}."
            refiner.console.say(f"{refiner.name}: {run.labelled(text)}")
        due = list(finer)
        for i, result in zip(due, _results(list(finer.values()), refiner, examiner.verdicts), strict=True):
            results[i] = result


def _was_stored(run: Run) -> bool:
    """Return whether the run was finished earlier, so that it keeps its method and its step."""
    return run.report.refinement is not None


def _results(runs: Sequence[Run], refiner: Refiner, check: Check) -> list[Statistics]:
    """Return the results. If a method that auto chose fails, its run starts again directly, and the others go on."""
    while runs:
        try:
            return [confirm(samples) for samples in refiner.samples(runs)]
        except RunFailure as failure:
            failed = request_name(failure.run)
            others = {
                i: method_after_failure(run, str(failure), check)
                for i, run in enumerate(runs)
                if request_name(run) == failed
            }
            if not (direct := {i: run for i, run in others.items() if run}):
                raise
            report_checks(refiner.name, list(direct.values()), refiner.console)
            runs = [direct.get(i, run) for i, run in enumerate(runs)]
    return []


def _report_warnings(name: str, runs: Sequence[Run], console: Console) -> None:
    console.warn_all([f"{name}: {run.labelled(text)}" for run in runs for text in run.report.warnings])


def _report_methods(name: str, runs: Sequence[Run], console: Console) -> None:
    """Say which methods auto took. For each, the reason of its first run stands for the others."""
    automatic = [run for run in runs if run.sampling.is_automatic]
    for method in dict.fromkeys(run.method for run in automatic):
        first, *others = [run for run in automatic if run.method == method]
        which = f" for {first.label}" if first.label else ""
        more = f" It also takes {method} for {len(others)} more; summary.json says why." if others else ""
        console.say(f"{name}: auto takes {method}{which}: {first.sampling.reason}.{more}")


def report_checks(name: str, runs: Sequence[Run], console: Console) -> None:
    """Show what the checks before a run found: the methods that auto took, warnings, and the need for double."""
    _report_methods(name, runs, console)
    _report_warnings(name, runs, console)
    if raised := [run for run in runs if run.report.precision_raised]:
        which = f"for {len(raised)} of the runs" if len(raised) < len(runs) else "here"
        tell = console.say if all(run.numerics.precision is None for run in raised) else console.warn
        tell(f"{name}: single precision is insufficient {which}; using double precision.")
