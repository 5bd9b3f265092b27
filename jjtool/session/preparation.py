"""What comes before any computing: reading the measured data, reporting on the input, and opening the workers."""

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, TypeVar

from jjtool.accuracy.numerics import trial_run
from jjtool.backends.cluster.pool import ClusterPool
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.backends.protocol import Task
from jjtool.errors import KernelTooLarge, Unavailable
from jjtool.experiment.plan import Plan, located
from jjtool.kernels.program import program_for
from jjtool.session.options import Options
from jjtool.session.resumption import stored_backend
from jjtool.studies.study import Context
from jjtool.support.console import Console

if TYPE_CHECKING:
    from jjtool.measurements.measurement import Measurement

T = TypeVar("T")


def report_input(plan: Plan, measurements: list["Measurement"], console: Console) -> None:
    """Pass on the warnings from reading the experiment, and say what was read of its data."""
    console.warn_all([f"{plan.name}: {warning}" for warning in plan.warnings])
    for note in plan.notes:
        console.notify(f"{plan.name}: {note}")
    for measurement in measurements:
        console.say(f"{plan.name}: read {measurement.describe()}.")
        for note in measurement.warnings:
            console.warn(f"{plan.name}: {note}")


def with_workers(
    action: Callable[[Context], T],
    plan: Plan,
    measurements: list["Measurement"],
    options: Options,
    console: Console,
    resumes: bool,
) -> T:
    """Return the result of `action` for a context with workers. `resumes` says whether stored work will be continued.

    With --backend auto, stored work keeps the back end on which it began. An experiment without stored work starts
    again on the CPU if one of its kernels doesn't fit the GPU. That may show only once the checks have chosen the
    scheme and the precision.
    """

    def on(backend: str, reason: str = "") -> T:
        with located(plan.tree, plan.place), closing(_open_pool(plan, backend, options, console)) as pool:
            if plan.kernel_runs:
                hardware = pool.describe()["hardware"]
                console.say(f"{plan.name}: {pool.backend} back end, on {hardware}. {reason or pool.reason}".rstrip())
            return action(Context(plan, [], measurements, pool.backend, pool, console))

    if options.backend != "auto" or not plan.kernel_runs:
        return on(options.backend)
    folder = options.out / plan.name
    stored = stored_backend(folder, plan) if resumes else None
    if stored == "cpu":
        return on("cpu", "The stored work was computed on a CPU; --fresh would choose the back end again.")
    try:
        return on(stored or "auto")
    except KernelTooLarge as problem:
        if stored:
            raise Unavailable(
                f"{problem.cause}. {problem.cure}. The experiment stays on the GPU, because {folder} holds work from "
                "one; --backend cpu moves that work aside and starts again."
            ) from None
        console.say_always(f"{plan.name}: CUDA is not used, because {problem.cause}. {problem.cure}.")
    return on("cpu")


def measurements_of(plan: Plan) -> list["Measurement"]:
    """Return the measurements that the plan names under `data`. Their readers are imported only if there are any."""
    if not plan.settings.data:
        return []
    from jjtool.measurements.loading import load_measurements

    return load_measurements(plan)


def _open_pool(plan: Plan, backend: str, options: Options, console: Console) -> Pool:
    """Return a pool for the plan. `backend` differs from that of the options where stored work has decided it."""
    runs = plan.kernel_runs
    if not runs:
        return open_local_pool("cpu", options.threads)
    try:
        if options.cluster is not None:
            return ClusterPool(options.cluster, backend, options.threads, console)
        return open_local_pool(backend, options.threads, lambda: Task.fresh(program_for(trial_run(runs[0])), 0))
    except Unavailable as problem:
        if (options.backend, backend) != ("auto", "cuda"):
            raise
        raise Unavailable(
            f"{options.out / plan.name} holds this experiment's work from a GPU, and none can be used now: "
            f"{str(problem).removeprefix('--backend cuda: ')} Nothing was changed. Run the same command when one can; "
            "--backend cpu moves that work aside and starts again."
        ) from None
