"""The functions that Dask calls on its workers and on its scheduler.

Each is a closure, so that it is pickled by value. The scheduler therefore needs no jjtool, and a worker that has none,
or a different one, can still report that.
"""

from collections.abc import Callable

#: The worker's address, and either a pickled BundleResult or the reason why the worker can't be used.
WorkerResponse = tuple[str, bytes | str]


def make_bundle_runner(client_digest: str) -> Callable[[bytes], WorkerResponse]:
    """Return the function that runs a pickled Bundle on a worker.

    It compares the worker's code with `client_digest` for every bundle, so workers that join late are checked too.
    """

    def check_and_run(bundle: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        worker = get_worker()
        try:
            import jjtool
        except Exception as error:
            return worker.address, f"it can't import jjtool ({error}); install the client's version there"
        try:
            from jjtool.version import code_digest

            if code_digest() == client_digest:
                from jjtool.backends.cluster.worker_side import run_bundle

                return worker.address, run_bundle(bundle, worker.address, worker.state.nthreads)
        except ImportError:
            pass
        found = f"jjtool {getattr(jjtool, '__version__', '')}".strip()
        return worker.address, f"its {found} differs from the client's; install the same code there and restart it"

    return check_and_run


def make_interrupter() -> Callable[[str], None]:
    """Return the function that interrupts a worker's jobs that have a given token."""

    def interrupt_jobs(token: str) -> None:
        import sys

        # A worker that has never run a bundle hasn't imported the module, and `str` then does nothing.
        getattr(sys.modules.get("jjtool.backends.cluster.worker_side"), "interrupt_jobs", str)(token)

    return interrupt_jobs


def make_duration_setter() -> Callable[[str], None]:
    """Return the function that tells a scheduler that tasks of some name are long, so that it wants a core for each."""

    def set_long_duration(name: str) -> None:
        import dask

        key = "distributed.scheduler.default-task-durations"
        dask.config.set({key: {**dask.config.get(key), name: "24h"}})

    return set_long_duration
