"""A set of workers that take jobs, and the choice of back end."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from jjtool.backends.cpu import CpuWorker
from jjtool.backends.cuda import MAX_LAUNCH_SECONDS, CudaWorker, device_count
from jjtool.backends.machine import usable_cores
from jjtool.backends.protocol import Task, Worker
from jjtool.errors import Unavailable

#: Called as job(worker, *arguments) where the worker lives.
Job = Callable[..., Any]


class DispatchPolicy(NamedTuple):
    """How a pool is best fed."""

    job_seconds: float = 0.0  # that a job should last, if more than one slice
    prefetch: bool = False  # a second job should wait for each worker, as the way there is long
    stop_timeout: float = 0.25  # seconds that a stop waits for the jobs that are out


class Pool(Protocol):
    backend: str
    reason: str  # why this back end was chosen, if there was a choice

    @property
    def size(self) -> int:
        """How many jobs can run at once."""

    @property
    def dispatch_policy(self) -> DispatchPolicy: ...

    def submit(self, job: Job, *arguments: Any) -> Future[Any]: ...

    def request_workers(self, workers: int) -> None:
        """So many could be kept busy. A pool that can grow may do so."""

    def interrupt_jobs(self) -> None:
        """The jobs so far should answer soon, or fail. Later ones are not affected."""

    def prepare(self, tasks: Sequence[Task]) -> list[int]:
        """Compile the tasks' kernels ahead of the clock. Returns the lanes that a worker has for each."""

    def describe(self) -> dict[str, Any]: ...

    def close(self) -> None: ...


def prepare_job(worker: Worker, task: Task) -> int:
    return worker.prepare(task)


def describe_job(worker: Worker) -> dict[str, Any]:
    return worker.describe()


class LocalPool:
    """A thread for each worker of this machine."""

    def __init__(self, backend: str, workers: Sequence[Worker], reason: str = "") -> None:
        self.backend, self.workers, self.reason = backend, workers, reason
        self.dispatch_policy = (
            DispatchPolicy(prefetch=True, stop_timeout=1.25 * MAX_LAUNCH_SECONDS)
            if backend == "cuda"
            else DispatchPolicy()
        )
        self.jobs: queue.SimpleQueue[tuple[Future[Any], Job, tuple[Any, ...]] | None] = queue.SimpleQueue()
        self.threads = [threading.Thread(target=self._serve, args=[worker], daemon=True) for worker in workers]
        for thread in self.threads:
            thread.start()

    @property
    def size(self) -> int:
        return len(self.workers)

    def _serve(self, worker: Worker) -> None:
        try:
            while item := self.jobs.get():
                future, job, arguments = item
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(job(worker, *arguments))
                    except BaseException as error:
                        future.set_exception(error)
        finally:
            worker.close()

    def submit(self, job: Job, *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self.jobs.put((future, job, arguments))
        return future

    def request_workers(self, workers: int) -> None:
        """A machine has what it has."""

    def interrupt_jobs(self) -> None:
        with suppress(queue.Empty):
            while item := self.jobs.get_nowait():
                if item[0].set_running_or_notify_cancel():
                    item[0].set_exception(CancelledError())

    def prepare(self, tasks: Sequence[Task]) -> list[int]:
        return [future.result() for future in [self.submit(prepare_job, task) for task in tasks]]

    def describe(self) -> dict[str, Any]:
        descriptions = [worker.describe() for worker in self.workers]
        hardware = ", ".join(dict.fromkeys(description["hardware"] for description in descriptions))
        unit = ("thread" if self.backend == "cpu" else "GPU") + "s" * (self.size > 1)
        return descriptions[0] | {"hardware": f"{hardware}, {self.size} {unit}", "workers": self.size}

    def close(self) -> None:
        for worker in self.workers:
            worker.closing = True
            self.jobs.put(None)
        for thread in self.threads:
            # A GPU's thread must pop its context. A CPU's may be left behind in a long job that was abandoned.
            thread.join(None if self.backend == "cuda" else 0.2 / len(self.threads))


def cuda_workers() -> tuple[list[Worker], str]:
    """A worker for each usable GPU, and a word on any that is left out."""
    workers: list[Worker] = []
    problems = []
    for ordinal in range(device_count()):
        try:
            workers.append(CudaWorker(ordinal))
        except Unavailable as problem:
            problems.append(str(problem))
    if not workers:
        raise Unavailable(problems[0])
    return workers, " ".join(f"Left out: {problem}" for problem in problems)


def gpu_for_rank(rank: int) -> CudaWorker:
    """For one of several processes that see the same GPUs: its own if that works, else the next that does."""
    count, problems = device_count(), []
    for ordinal in range(rank, rank + count):
        try:
            return CudaWorker(ordinal % count)
        except Unavailable as problem:
            problems.append(problem)
    raise problems[0]


def open_local_pool(backend: str, threads: int | None = None, trial: Task | None = None) -> LocalPool:
    """With "auto", CUDA is taken only if it can also compile and load the kernel of `trial`."""
    reason = ""
    if backend != "cpu":
        pool = None
        try:
            pool = LocalPool("cuda", *cuda_workers())
            pool.prepare([trial] if trial else [])
            return pool
        except BaseException as problem:
            if pool:
                pool.close()
            if not isinstance(problem, Unavailable):
                raise
            if backend == "cuda":
                raise Unavailable(f"--backend cuda: {problem}") from None
            reason = f"Not CUDA, because {problem}"
    return LocalPool("cpu", [CpuWorker() for _ in range(threads or usable_cores())], reason)
