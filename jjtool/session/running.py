"""Takes checked plans through to their stored results."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from jjtool.backends.cluster import ClusterPool
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.backends.protocol import Task
from jjtool.engine.execution import execute
from jjtool.engine.interrupts import stop_requests
from jjtool.errors import Interrupted
from jjtool.experiment.plan import Plan
from jjtool.kernels.program import program_for
from jjtool.results.checkpoints import Checkpoints
from jjtool.results.folder import claimed
from jjtool.results.statistics import Statistics
from jjtool.session import preview
from jjtool.session.adoption import adopt
from jjtool.session.options import Options
from jjtool.session.publication import publish
from jjtool.studies import study_named
from jjtool.studies.study import Context
from jjtool.support.console import Console

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jjtool.measurements.measurement import Measurement

_MOST_WARNINGS = 12


def carry_out(plans: Sequence[Plan], options: Options) -> Iterator["str | tuple[Path, Figure]"]:
    """For each plan: the text of --emit or --dry-run, or else its folder and figure."""
    data = [_measurements(plan) for plan in plans]  # data files are checked before anything runs, too
    for plan, measurements in zip(plans, data, strict=True):
        console = Console(options.quiet)
        for warning in [*plan.warnings[:_MOST_WARNINGS], *[note for m in measurements for note in m.warnings]]:
            console.warn(f"{plan.name}: {warning}")
        if options.emit:
            yield preview.emitted(plan, options.emit)
            continue
        with closing(_open_pool(plan, options, console)) as pool:
            outcome = (
                preview.dry_run(plan, pool) if options.dry_run else _run(plan, measurements, pool, options, console)
            )
        yield outcome


def _measurements(plan: Plan) -> list["Measurement"]:
    if not plan.settings.data:
        return []
    from jjtool.measurements.loading import load_measurements

    return load_measurements(plan)


def _open_pool(plan: Plan, options: Options, console: Console) -> Pool:
    runs = plan.kernel_runs
    if not runs:
        return open_local_pool("cpu", options.threads)
    pool: Pool
    if options.cluster is not None:
        pool = ClusterPool(options.cluster, options.backend, options.threads, console.say)
    else:
        pool = open_local_pool(options.backend, options.threads, Task.fresh(program_for(runs[0]), 0))
    try:
        console.say(f"{plan.name}: {pool.backend} back end, on {pool.describe()['hardware']}. {pool.reason}".rstrip())
    except BaseException:
        pool.close()
        raise
    return pool


def _run(
    plan: Plan, measurements: list["Measurement"], pool: Pool, options: Options, console: Console
) -> tuple[Path, "Figure"]:
    from jjtool.figures import style

    folder = options.out / plan.name
    context = Context(plan, [], measurements, pool, console)
    inputs = study_named(plan.settings.study).inputs(context)
    with claimed(folder):
        with stop_requests() as stop:
            plan = adopt(folder, plan, pool.backend, inputs, options.fresh, console)
            style.warm_up()  # now, so that a stop can draw at once, and no import competes with the kernels
            samples = execute(plan.name, plan.simulated_runs, pool, Checkpoints(folder, console), console, stop)
        figure = publish(folder, replace(context, plan=plan, results=[Statistics(part) for part in samples]))
    if stop.is_set():
        raise Interrupted(f"{plan.name}: stopped and saved in {folder}. Run the same command again to resume.")
    console.say(f"{plan.name}: results are in {folder}")
    return folder, figure
