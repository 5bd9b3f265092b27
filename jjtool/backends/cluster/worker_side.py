"""What runs on a Dask worker: a bundle of jobs, on a pool of its own that fills all its threads."""

import pickle
import threading
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from jjtool.backends.cpu import CpuWorker
from jjtool.backends.pool import Job, LocalPool, one_gpu
from jjtool.backends.protocol import Worker
from jjtool.errors import JJToolError, Unavailable


class Order(NamedTuple):
    backend: str
    rank: int  # among the workers that see the same GPUs
    jobs: list[tuple[str, Job, tuple[Any, ...]]]  # each with the token that hurries it


class Reply(NamedTuple):
    answers: list[Any]  # a JJToolError for a job that failed
    machine: dict[str, Any]
    fuses: bool  # it has FMA, and so gives the usual bits


_lock = threading.Lock()
_opening = threading.Lock()
_pools: dict[tuple[str, str], tuple[LocalPool, dict[str, Any], bool]] = {}
_hurried: set[str] = set()
_running: dict[Worker, str] = {}


def serve(pickled: bytes, address: str, threads: int) -> bytes | str:
    """A Reply, or why this worker can't take part."""
    import cloudpickle

    order: Order = pickle.loads(pickled)
    try:
        with _opening:
            if (address, order.backend) not in _pools:
                _pools[address, order.backend] = _open(order, threads)
            pool, machine, fuses = _pools[address, order.backend]
        futures = [pool.submit(_answer, address, *job) for job in order.jobs]
        return bytes(cloudpickle.dumps(Reply([future.result() for future in futures], machine, fuses)))
    except Unavailable as problem:
        return str(problem)


def _open(order: Order, threads: int) -> tuple[LocalPool, dict[str, Any], bool]:
    if order.backend == "cuda":
        gpu = one_gpu(order.rank)
        return LocalPool("cuda", [gpu]), gpu.describe(), True
    first = CpuWorker()
    machine, fuses = first.describe(), first.compiler.fuses
    return LocalPool("cpu", [first, *[CpuWorker() for _ in range(threads - 1)]]), machine, fuses


def _answer(worker: Worker, address: str, token: str, job: Job, arguments: tuple[Any, ...]) -> Any:
    """A failure is returned: raised, it would fill the worker's log with a traceback."""
    with _lock:
        worker.closing, _running[worker] = token in _hurried, token
    try:
        if worker.closing:
            raise CancelledError
        return job(worker, *arguments)
    except Unavailable:
        raise
    except JJToolError as error:
        return error
    except Exception as error:
        return JJToolError(
            f"a job failed on the Dask worker {address} ({type(error).__name__}: {error}). The work so far is saved; "
            "check that worker's memory and log, and run the same command again."
        )
    finally:
        with _lock:
            del _running[worker]


def hurry(token: str) -> None:
    """Its jobs answer after their present slice, and those that have not begun never do."""
    with _lock:
        _hurried.add(token)
        for worker in [worker for worker, own in _running.items() if own == token]:
            worker.closing = True
