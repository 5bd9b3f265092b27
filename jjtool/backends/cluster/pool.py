"""The client's side of a cluster: a pool whose workers are those of a Dask cluster.

A Dask task costs the client and the scheduler far more than a local job does. One task therefore carries a bundle of
jobs that fills a worker's threads, results are fetched in batches, and jobs get longer as the pool grows.
"""

import pickle
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

from jjtool.backends.cluster.autoscaling import ScalingDemand
from jjtool.backends.cluster.connection import cluster_failure, connect
from jjtool.backends.cluster.remote_calls import WorkerResponse, make_bundle_runner, make_interrupter
from jjtool.backends.cluster.worker_registry import RegisteredWorker, WorkerRegistry
from jjtool.backends.cluster.worker_side import Bundle, BundleResult
from jjtool.backends.pool import DispatchPolicy, Job, describe_job, prepare_job
from jjtool.backends.protocol import Task
from jjtool.errors import JJToolError
from jjtool.support.console import Console
from jjtool.version import code_digest

#: Jobs are made long enough that the client handles at most this many per second, a small part of its capacity.
_JOBS_PER_SECOND = 400
#: The same limit for bundles.
_BUNDLES_PER_SECOND = 40
#: The shortest job that is asked for, which is long enough to hide a round trip over the network.
_MIN_JOB_SECONDS = 0.4
#: The longest job that is asked for, which is shorter than the interval between checkpoints.
_MAX_JOB_SECONDS = 15.0
#: The seconds that stopping or closing waits for the cluster.
_STOP_TIMEOUT = 5.0
#: The seconds between two updates of the list of workers.
_REFRESH_SECONDS = 1.0
#: The seconds that a partly filled bundle waits for more jobs.
_BUNDLE_FILL_SECONDS = 0.004
#: The seconds that the sending thread waits for an event when it has nothing to send.
_IDLE_POLL_SECONDS = 0.2
#: The seconds between two looks for the cluster's first worker.
_STARTUP_POLL_SECONDS = 0.1


class _PendingJob(NamedTuple):
    """A submitted job whose result has not yet arrived."""

    future: Future[Any]
    token: str  # the pool's token when the job was submitted; an interruption replaces the pool's
    job: Job
    arguments: tuple[Any, ...]

    def resolve(self, answer: Any) -> None:
        """Complete the future with a result, or with an exception."""
        with suppress(InvalidStateError):  # the future was cancelled
            (self.future.set_exception if isinstance(answer, Exception) else self.future.set_result)(answer)


class ClusterPool:
    """A Pool on a Dask cluster.

    The sending thread owns `waiting`, `in_flight` and the registry; other threads change them only by putting a
    function on `events`. A second thread fetches the results of the Dask tasks in `finished`.
    """

    def __init__(self, cluster: Any, backend: str, threads: int | None, console: Console) -> None:
        self.owned = ExitStack()
        self.backend, self.reason = backend, ""
        self.run_bundle, self.token = make_bundle_runner(code_digest()), uuid.uuid4().hex
        self.events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.waiting: deque[_PendingJob] = deque()
        self.in_flight: dict[Any, tuple[RegisteredWorker, list[_PendingJob]]] = {}
        self.failure: Exception | None = None
        self.wanted = 0
        try:
            self.client = connect(cluster, threads, self.owned)
            self.registry, self.demand = WorkerRegistry(self.client, console.warn), ScalingDemand(self.client)
            self.owned.callback(self.demand.tasks.clear)
            self._await_a_worker(console)
            self._choose_backend()
        except BaseException as error:
            self.owned.close()
            raise (
                cluster_failure(error) if isinstance(error, Exception) and not isinstance(error, JJToolError) else error
            ) from None
        self.sender = threading.Thread(target=self._send_loop, daemon=True)
        self.sender.start()
        threading.Thread(target=self._fetch_loop, daemon=True).start()

    def _await_a_worker(self, console: Console) -> None:
        if not self.client.nthreads():
            console.say("Waiting for the cluster's first worker.")
        while not self.registry.workers:
            self.registry.refresh(self.backend)
            if not self.registry.workers:
                self.demand.update(1, 0, 0)
                time.sleep(_STARTUP_POLL_SECONDS)

    def _choose_backend(self) -> None:
        """Resolve "auto", and exclude the workers that can't run the back end.

        One run never mixes back ends, so "auto" takes CUDA only if every worker that is usable at all has it.
        """
        if self.backend == "auto":
            self.backend = "cuda"
            found = self._probe_workers()
            if problems := {address: why for address, why in found if isinstance(why, str)}:
                self.backend = "cpu"
                cpu_only = [a for a, answer in self._probe_workers() if a in problems and not isinstance(answer, str)]
                self.backend = "cpu" if cpu_only or len(problems) == len(found) else "cuda"
                self.reason = f"CUDA is not used, because on one worker {problems[cpu_only[0]]}" if cpu_only else ""
        for address, answer in self._probe_workers():
            self._unpack(address, answer)
        self.registry.require_usable_worker()

    def _probe_workers(self) -> list[WorkerResponse]:
        """Send every worker an empty bundle, and return their responses."""
        probes = [(self._submit_bundle(worker, []), worker) for worker in self.registry.workers.values()]
        return [_response_of(task, worker) for task, worker in probes]

    def _submit_bundle(self, worker: RegisteredWorker, items: list[_PendingJob]) -> Any:
        """Submit jobs as one Dask task, and return its future. If the worker is lost, Dask runs it on another."""
        import cloudpickle

        bundle = cloudpickle.dumps(Bundle(self.backend, worker.rank, [item[1:] for item in items]))
        key = f"jjtool-{uuid.uuid4().hex}"
        return self.client.submit(self.run_bundle, bundle, key=key, workers=[worker.address], allow_other_workers=True)

    def _unpack(self, address: str, answer: bytes | str) -> BundleResult | None:
        """Return the result in a worker's response, or exclude the worker and return None if it can't be used."""
        if isinstance(answer, str):
            self.registry.exclude(address, answer)
            return None
        reply: BundleResult = pickle.loads(answer)
        self.registry.record_machine(address, reply)
        return reply

    def _threads(self, worker: RegisteredWorker) -> int:
        """Return how many jobs a worker runs at once: one per thread on the CPU, and one in all on a GPU."""
        return worker.threads if self.backend == "cpu" else 1

    def _send_loop(self) -> None:
        """Handle events and send bundles until the pool closes. Once the cluster has failed, fail every job."""
        refreshed = time.monotonic()
        while True:
            try:
                timeout = _BUNDLE_FILL_SECONDS if self.waiting and self._worker_with_room() else _IDLE_POLL_SECONDS
                event, idle = self.events.get(timeout=timeout), False
            except queue.Empty:
                event, idle = lambda: None, True
            if event is None:
                return
            try:
                event()
                if not self.failure and time.monotonic() > refreshed + _REFRESH_SECONDS:
                    self._refresh_workers()
                    refreshed = time.monotonic()
                if not self.failure and self.events.empty():
                    self._send(idle)
            except Exception as error:
                self.failure = error if isinstance(error, JJToolError) else cluster_failure(error)
            while self.failure and self.in_flight:
                self.waiting += self.in_flight.popitem()[1][1]
            while self.failure and self.waiting:
                self.waiting.pop().resolve(self.failure)

    def _refresh_workers(self) -> None:
        """Update the list of workers, and tell an adaptive cluster how many threads are wanted."""
        self.registry.refresh(self.backend)
        threads = sum(map(self._threads, self.registry.workers.values()))
        wanted = max(self.wanted, bool(self.waiting or self.in_flight))
        self.demand.update(wanted, threads, len(self.in_flight))

    def _worker_with_room(self) -> RegisteredWorker | None:
        """Return the least loaded worker, if it has room. Each may queue a second bundle, to hide network latency."""
        worker = min(self.registry.workers.values(), key=lambda one: one.load / self._threads(one), default=None)
        return worker if worker and worker.load < 2 * self._threads(worker) else None

    def _send(self, idle: bool) -> None:
        """Send waiting jobs to workers with room. A partly filled bundle is sent only if no event came (`idle`)."""
        self.registry.require_usable_worker()
        while self.waiting and (worker := self._worker_with_room()):
            room = self._threads(worker) - worker.load % self._threads(worker)
            if len(self.waiting) < room and not idle:
                return
            taken = [self.waiting.popleft() for _ in range(min(room, len(self.waiting)))]
            for item in taken:
                if item.token != self.token:
                    item.resolve(CancelledError())
            if items := [item for item in taken if not item.future.done()]:
                try:
                    task = self._submit_bundle(worker, items)
                except Exception:
                    self.waiting += items
                    raise
                worker.load += len(items)
                self.in_flight[task] = worker, items
                task.add_done_callback(self.finished.put)

    def _fetch_loop(self) -> None:
        """Fetch the results of finished tasks in batches, and pass them to the sending thread."""
        while (task := self.finished.get()) is not None:
            tasks = [task, *[self.finished.get() for _ in range(self.finished.qsize())]]
            if any(one is None for one in tasks):
                return
            fetched = {}
            with suppress(Exception):  # `_receive` then fetches each task alone, and reports its failure
                succeeded = [one for one in tasks if one.status == "finished"]
                fetched = dict(zip(succeeded, self.client.gather(succeeded), strict=True))
            for one in tasks:
                self.events.put(partial(self._receive, one, fetched.get(one)))

    def _receive(self, task: Any, response: WorkerResponse | None) -> None:
        """Deliver a bundle's results, or queue its jobs again if its worker turned out to be unusable."""
        if task not in self.in_flight:
            return
        reply = self._unpack(*(response or _response_of(task, self.in_flight[task][0])))
        worker, items = self.in_flight.pop(task)
        worker.load -= len(items)
        if reply is None:
            self.waiting.extendleft(items)
        for item, answer in zip(items, reply.answers if reply else (), strict=False):
            item.resolve(answer)

    @property
    def size(self) -> int:
        return max(1, sum(map(self._threads, self.registry.workers.values())))

    @property
    def dispatch_policy(self) -> DispatchPolicy:
        seconds = self.size / _JOBS_PER_SECOND + len(self.registry.workers) / _BUNDLES_PER_SECOND
        job_seconds = min(max(seconds, _MIN_JOB_SECONDS), _MAX_JOB_SECONDS)
        return DispatchPolicy(job_seconds, prefetch=True, stop_timeout=_STOP_TIMEOUT)

    def submit(self, job: Job, *arguments: Any) -> Future[Any]:
        item = _PendingJob(Future(), self.token, job, arguments)
        self.events.put(lambda: self.waiting.append(item))
        return item.future

    def request_workers(self, workers: int) -> None:
        self.wanted = workers

    def interrupt_jobs(self) -> None:
        self._interrupting_thread().start()

    def _interrupting_thread(self) -> threading.Thread:
        """Replace the pool's token, and return an unstarted thread that interrupts the jobs with the old one."""
        token, self.token = self.token, uuid.uuid4().hex

        def tell() -> None:
            with suppress(Exception):  # a job that misses the interruption still ends by itself
                self.client.run(make_interrupter(), token, on_error="ignore")

        return threading.Thread(target=tell, daemon=True)

    def prepare(self, tasks: Sequence[Task]) -> list[int]:
        rounds = [[self.submit(prepare_job, task) for _ in range(self.size)] for task in tasks]
        return [max(future.result() for future in futures) for futures in rounds]

    def describe(self) -> dict[str, Any]:
        if not self.registry.machines:
            self.submit(describe_job).result()
        machines, unit = self.registry.machines, "threads" if self.backend == "cpu" else "GPU workers"
        hardware = f"Dask cluster of {self.size} {unit}, among them {', '.join(sorted(machines))}"
        return machines[min(machines)] | {"hardware": hardware, "workers": self.size}

    def close(self) -> None:
        self.events.put(None)
        self.finished.put(None)
        self.sender.join(_STOP_TIMEOUT)
        if self.in_flight:
            (thread := self._interrupting_thread()).start()
            thread.join(_STOP_TIMEOUT)
            self.in_flight.clear()
        with suppress(Exception):  # the results are saved; a cluster that has gone needs no closing
            self.owned.close()


def _response_of(task: Any, worker: RegisteredWorker) -> WorkerResponse:
    """Wait for a task's response. An error in the task becomes a reason to exclude its worker."""
    from distributed import KilledWorker

    try:
        response: WorkerResponse = task.result()
    except Exception as error:
        if task.status != "error" or isinstance(error, KilledWorker):
            raise
        problem = f"it can't run a job ({type(error).__name__}: {error}); give it the client's Python environment"
        return worker.address, problem
    return response
