"""What runs on a Dask worker: a bundle of jobs, on a pool of its own that fills all its threads."""

import pickle
import threading
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from jjtool.backends.cpu import CpuWorker
from jjtool.backends.pool import Job, LocalPool, gpu_for_rank
from jjtool.backends.protocol import Worker
from jjtool.errors import JJToolError, Unavailable


class Bundle(NamedTuple):
    backend: str
    rank: int  # among the workers that see the same GPUs
    jobs: list[tuple[str, Job, tuple[Any, ...]]]  # each with the token that hurries it


class BundleResult(NamedTuple):
    answers: list[Any]  # a JJToolError for a job that failed
    machine: dict[str, Any]
    has_fma: bool  # it has FMA, and so gives the usual bits


_lock = threading.Lock()
_opening = threading.Lock()
_pools: dict[tuple[str, str], tuple[LocalPool, dict[str, Any], bool]] = {}
_interrupted_tokens: set[str] = set()
_running: dict[Worker, str] = {}


def run_bundle(pickled: bytes, address: str, threads: int) -> bytes | str:
    """A Reply, or why this worker can't take part."""
    import cloudpickle

    bundle: Bundle = pickle.loads(pickled)
    try:
        with _opening:
            if (address, bundle.backend) not in _pools:
                _pools[address, bundle.backend] = _open_pool(bundle, threads)
            pool, machine, has_fma = _pools[address, bundle.backend]
        futures = [pool.submit(_run_job, address, *job) for job in bundle.jobs]
        return bytes(cloudpickle.dumps(BundleResult([future.result() for future in futures], machine, has_fma)))
    except Unavailable as problem:
        return str(problem)


def _open_pool(bundle: Bundle, threads: int) -> tuple[LocalPool, dict[str, Any], bool]:
    if bundle.backend == "cuda":
        gpu = gpu_for_rank(bundle.rank)
        return LocalPool("cuda", [gpu]), gpu.describe(), True
    first = CpuWorker()
    machine, has_fma = first.describe(), first.compiler.has_fma
    return LocalPool("cpu", [first, *[CpuWorker() for _ in range(threads - 1)]]), machine, has_fma


def _run_job(worker: Worker, address: str, token: str, job: Job, arguments: tuple[Any, ...]) -> Any:
    """A failure is returned: raised, it would fill the worker's log with a traceback."""
    with _lock:
        worker.closing, _running[worker] = token in _interrupted_tokens, token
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


def interrupt_jobs(token: str) -> None:
    """Its jobs answer after their present slice, and those that have not begun never do."""
    with _lock:
        _interrupted_tokens.add(token)
        for worker in [worker for worker, own in _running.items() if own == token]:
            worker.closing = True
