"""Running plans, from opening a pool of workers to storing the results."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from jjtool.accuracy.examination import Examiner
from jjtool.accuracy.numerics import trial_run
from jjtool.backends.cluster.pool import ClusterPool
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.backends.protocol import Task
from jjtool.engine.interrupts import stop_requests
from jjtool.errors import Interrupted, Unavailable
from jjtool.experiment.plan import Plan, located
from jjtool.kernels.program import program_for
from jjtool.session import preview
from jjtool.session.computation import compute, report_check_warnings
from jjtool.session.options import Options
from jjtool.session.publication import is_complete, publish
from jjtool.session.resumption import Resumption, stored_backend
from jjtool.storage.checkpoints import Checkpoints
from jjtool.storage.folder import locked
from jjtool.storage.identity import identity_of
from jjtool.studies import study_named
from jjtool.studies.study import Context
from jjtool.support.console import Console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jjtool.measurements.measurement import Measurement


def run_plans(
    plans: Sequence[Plan], options: Options, from_python: bool = False
) -> Iterator["str | tuple[Path, Figure]"]:
    """Yield, for each plan, the text of --emit or --dry-run, or else its folder and its figure."""
    data = [measurements_of(plan) for plan in plans]  # a bad data file is refused before anything runs
    for plan, measurements in zip(plans, data, strict=True):
        console = Console(options.quiet)
        console.warn_all([f"{plan.name}: {warning}" for warning in plan.warnings])
        for measurement in measurements:
            console.say(f"{plan.name}: read {measurement.describe()}.")
            for note in measurement.warnings:
                console.warn(f"{plan.name}: {note}")
        with located(plan.tree, plan.place):
            if options.emit:
                outcome: str | tuple[Path, Figure] = preview.kernel_source(plan, options.emit)
            else:
                with closing(_open_pool(plan, options, console)) as pool:
                    context = Context(plan, [], measurements, pool, console)
                    outcome = _dry_run(context) if options.dry_run else _run(context, options, from_python)
        yield outcome


def measurements_of(plan: Plan) -> list["Measurement"]:
    """Return the measurements that the plan names under `data`. Their readers are imported only if there are any."""
    if not plan.settings.data:
        return []
    from jjtool.measurements.loading import load_measurements

    return load_measurements(plan)


def _open_pool(plan: Plan, options: Options, console: Console) -> Pool:
    """Return the pool for a plan. With --backend auto, stored work keeps the back end on which it began."""
    runs = plan.kernel_runs
    if not runs:
        return open_local_pool("cpu", options.threads)
    stored = stored_backend(options.out / plan.name, plan) if options.backend == "auto" and not options.fresh else None
    pool: Pool
    try:
        if options.cluster is not None:
            pool = ClusterPool(options.cluster, stored or options.backend, options.threads, console)
        else:
            trial = Task.fresh(program_for(trial_run(runs[0])), 0)
            pool = open_local_pool(stored or options.backend, options.threads, trial)
    except Unavailable as problem:
        if stored != "cuda":
            raise
        raise Unavailable(
            f"{options.out / plan.name} holds this experiment's work from a GPU, and none can be used now: "
            f"{str(problem).removeprefix('--backend cuda: ')} Nothing was changed. Run the same command when one can; "
            "--backend cpu moves that work aside and starts again."
        ) from None
    if stored == "cpu":
        pool.reason = "The stored work was computed on a CPU; --fresh would choose the back end again."
    try:
        console.say(f"{plan.name}: {pool.backend} back end, on {pool.describe()['hardware']}. {pool.reason}".rstrip())
    except BaseException:
        pool.close()
        raise
    return pool


def _dry_run(context: Context) -> str:
    plan = context.plan
    runs = Examiner(context.pool, threading.Event()).checked(plan.simulated_runs)
    report_check_warnings(plan.name, runs, context.console)
    return preview.dry_run(plan, runs, context.pool)


def _run(context: Context, options: Options, from_python: bool) -> tuple[Path, "Figure"]:
    """Lock the folder, resume its stored work, compute what is missing, and publish the results."""
    from jjtool.figures import style

    plan, pool, console = context.plan, context.pool, context.console
    folder, inputs = options.out / plan.name, study_named(plan.settings.study).inputs(context)
    with locked(folder, console.warn), ExitStack() as stop_handler:
        stop = stop_handler.enter_context(stop_requests())
        resumption = Resumption(folder, pool.backend, inputs, Examiner(pool, stop, console.say), console)
        plan, runs = resumption.resume(plan, options.fresh)
        checkpoints = Checkpoints(folder, {identity_of(run, pool.backend) for run in runs}, console)
        if from_python and any(checkpoints.holds(identity_of(runs[i], pool.backend)) for i in plan.unseeded):
            console.warn(
                f"{plan.name}: no seed is given, and {folder} holds this experiment, so its stored samples are "
                "returned, not new ones. For independent samples pass fresh=True, or set a seed for each call."
            )
        style.warm_up()  # importing now lets a stop draw at once, and doesn't compete with the kernels
        results = compute(plan.name, runs if plan.simulated_runs else [], pool, console, stop, checkpoints)
        ended = [result.checked_run for result in results] or runs
        if not results:  # a fit works in `analyse` and has nothing to save, so Ctrl-C may end it at once
            stop_handler.close()
        elif is_complete(results):
            resumption.conclude(plan, runs, ended, checkpoints)
        figure = publish(folder, replace(context, plan=plan, results=results), ended)
    if stop.is_set():
        raise Interrupted(f"{plan.name}: stopped and saved in {folder}. Run the same command again to resume.")
    console.say(f"{plan.name}: results are in {folder}")
    return folder, figure
