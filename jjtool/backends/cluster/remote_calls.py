"""What Dask itself calls. Each is a closure, which travels by value: the scheduler needs no jjtool, and a worker
with none, or with another, can still answer."""

from collections.abc import Callable

#: The worker's address, and either a pickled Reply or why it can't take part.
WorkerResponse = tuple[str, bytes | str]


def make_bundle_runner(client_digest: str) -> Callable[[bytes], WorkerResponse]:
    """`code` is the client's digest. Each bundle checks it, so it doesn't matter when a worker joined."""

    def check_and_run(bundle: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        worker = get_worker()
        try:
            import jjtool
        except Exception as error:
            return worker.address, f"it can't import jjtool ({error}); install the client's there"
        try:
            from jjtool.version import code_digest

            if code_digest() == client_digest:
                from jjtool.backends.cluster.worker_side import run_bundle

                return worker.address, run_bundle(bundle, worker.address, worker.state.nthreads)
        except ImportError:
            pass
        found = f"jjtool {getattr(jjtool, '__version__', '')}".strip()
        return worker.address, f"its {found} is other code than the client's; install that there, and restart it"

    return check_and_run


def make_interrupter() -> Callable[[str], None]:
    def interrupt_jobs(token: str) -> None:
        import sys

        getattr(sys.modules.get("jjtool.backends.cluster.worker_side"), "interrupt_jobs", str)(token)

    return interrupt_jobs


def make_duration_setter() -> Callable[[str], None]:
    """Tells a scheduler that tasks of a name are long, so that it wants a core for each."""

    def set_long_duration(name: str) -> None:
        import dask

        key = "distributed.scheduler.default-task-durations"
        dask.config.set({key: {**dask.config.get(key), name: "24h"}})

    return set_long_duration
