"""What Dask itself calls. Each is a closure, which travels by value: the scheduler needs no jjtool, and a worker
with none, or with another, can still answer."""

from collections.abc import Callable

#: The worker's address, and either a pickled Reply or why it can't take part.
Envelope = tuple[str, bytes | str]


def carrier(code: str) -> Callable[[bytes], Envelope]:
    """`code` is the client's digest. Each bundle checks it, so it doesn't matter when a worker joined."""

    def carry(order: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        worker = get_worker()
        try:
            import jjtool
        except Exception as error:
            return worker.address, f"it can't import jjtool ({error}); install the client's there"
        try:
            from jjtool.version import code_digest

            if code_digest() == code:
                from jjtool.backends.cluster.worker_side import serve

                return worker.address, serve(order, worker.address, worker.state.nthreads)
        except ImportError:
            pass
        found = f"jjtool {getattr(jjtool, '__version__', '')}".strip()
        return worker.address, f"its {found} is other code than the client's; install that there, and restart it"

    return carry


def hurrier() -> Callable[[str], None]:
    def hurry(token: str) -> None:
        import sys

        getattr(sys.modules.get("jjtool.backends.cluster.worker_side"), "hurry", str)(token)

    return hurry


def weigher() -> Callable[[str], None]:
    """Tells a scheduler that tasks of a name are long, so that it wants a core for each."""

    def weigh(name: str) -> None:
        import dask

        key = "distributed.scheduler.default-task-durations"
        dask.config.set({key: {**dask.config.get(key), name: "24h"}})

    return weigh
