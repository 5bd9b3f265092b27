"""What comes before any computing: reading the measured data, reporting on the input, and opening the workers."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from jjtool.accuracy.numerics import trial_run
from jjtool.backends.cluster.pool import ClusterPool
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.backends.protocol import Task
from jjtool.errors import Unavailable
from jjtool.experiment.plan import Plan, located
from jjtool.kernels.program import program_for
from jjtool.session.options import Options
from jjtool.session.resumption import stored_backend
from jjtool.studies.study import Context
from jjtool.support.console import Console

if TYPE_CHECKING:
    from jjtool.measurements.measurement import Measurement


def report_input(plan: Plan, measurements: list["Measurement"], console: Console) -> None:
    """Pass on the warnings from reading the experiment, and say what was read of its data."""
    console.warn_all([f"{plan.name}: {warning}" for warning in plan.warnings])
    for measurement in measurements:
        console.say(f"{plan.name}: read {measurement.describe()}.")
        for note in measurement.warnings:
            console.warn(f"{plan.name}: {note}")


@contextmanager
def opened(
    plan: Plan, measurements: list["Measurement"], options: Options, console: Console, resumes: bool
) -> Iterator[Context]:
    """Yield a context with workers and no results yet. `resumes` says whether stored work will be continued."""
    with located(plan.tree, plan.place), closing(_open_pool(plan, options, console, resumes)) as pool:
        yield Context(plan, [], measurements, pool.backend, pool, console)


def measurements_of(plan: Plan) -> list["Measurement"]:
    """Return the measurements that the plan names under `data`. Their readers are imported only if there are any."""
    if not plan.settings.data:
        return []
    from jjtool.measurements.loading import load_measurements

    return load_measurements(plan)


def _open_pool(plan: Plan, options: Options, console: Console, resumes: bool) -> Pool:
    """Return the pool for a plan. With --backend auto, stored work keeps the back end on which it began."""
    runs = plan.kernel_runs
    if not runs:
        return open_local_pool("cpu", options.threads)
    stored = stored_backend(options.out / plan.name, plan) if options.backend == "auto" and resumes else None
    pool: Pool
    try:
        if options.cluster is not None:
            pool = ClusterPool(options.cluster, stored or options.backend, options.threads, console)
        else:
            pool = open_local_pool(
                stored or options.backend, options.threads, lambda: Task.fresh(program_for(trial_run(runs[0])), 0)
            )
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
