"""A pool whose workers are those of a Dask cluster.

A Dask task costs the client and the scheduler far more than a job does. So one task carries a bundle of jobs that fills
a worker, answers are fetched in batches, and jobs lengthen as the pool grows.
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

_JOBS_A_SECOND, _BUNDLES_A_SECOND = 400, 40  # a small part of what a client can take
_JOB_SECONDS = 0.4, 15.0  # long enough to hide a round trip, and shorter than a checkpoint's interval
_GRACE = 5.0
_ROLL_CALL, _LINGER = 1.0, 0.004  # seconds between counts of the workers; and of waiting for a bundle's other jobs


class _PendingJob(NamedTuple):
    future: Future[Any]
    token: str
    job: Job
    arguments: tuple[Any, ...]

    def resolve(self, answer: Any) -> None:
        with suppress(InvalidStateError):  # it was cancelled
            (self.future.set_exception if isinstance(answer, Exception) else self.future.set_result)(answer)


class ClusterPool:
    """One thread sends, and owns all the books. Another fetches. Others reach them through `events`."""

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
                time.sleep(0.1)

    def _choose_backend(self) -> None:
        """With "auto", CUDA only if every worker with the right code has it: one run never mixes back ends."""
        if self.backend == "auto":
            self.backend = "cuda"
            found = self._probe_workers()
            if problems := {address: why for address, why in found if isinstance(why, str)}:
                self.backend = "cpu"
                cpu_only = [a for a, answer in self._probe_workers() if a in problems and not isinstance(answer, str)]
                self.backend = "cpu" if cpu_only or len(problems) == len(found) else "cuda"
                self.reason = f"Not CUDA, because on a worker {problems[cpu_only[0]]}" if cpu_only else ""
        for address, answer in self._probe_workers():
            self._unpack(address, answer)
        self.registry.require_usable_worker()

    def _probe_workers(self) -> list[WorkerResponse]:
        workers = self.registry.workers.values()
        return [
            _response_of(task, worker)
            for task, worker in [(self._submit_bundle(worker, []), worker) for worker in workers]
        ]

    def _submit_bundle(self, worker: RegisteredWorker, items: list[_PendingJob]) -> Any:
        """If its worker is lost, Dask runs it on another."""
        import cloudpickle

        bundle = cloudpickle.dumps(Bundle(self.backend, worker.rank, [item[1:] for item in items]))
        key = f"jjtool-{uuid.uuid4().hex}"
        return self.client.submit(self.run_bundle, bundle, key=key, workers=[worker.address], allow_other_workers=True)

    def _unpack(self, address: str, answer: bytes | str) -> BundleResult | None:
        if isinstance(answer, str):
            self.registry.exclude(address, answer)
            return None
        reply: BundleResult = pickle.loads(answer)
        self.registry.record_machine(address, reply)
        return reply

    def _threads(self, worker: RegisteredWorker) -> int:
        return worker.threads if self.backend == "cpu" else 1

    def _send_loop(self) -> None:
        refreshed = time.monotonic()
        while True:
            try:
                event, idle = (
                    self.events.get(timeout=_LINGER if self.waiting and self._worker_with_room() else 0.2),
                    False,
                )
            except queue.Empty:
                event, idle = lambda: None, True
            if event is None:
                return
            try:
                event()
                if not self.failure and time.monotonic() > refreshed + _ROLL_CALL:
                    self.registry.refresh(self.backend)
                    threads = sum(map(self._threads, self.registry.workers.values()))
                    self.demand.update(
                        max(self.wanted, bool(self.waiting or self.in_flight)), threads, len(self.in_flight)
                    )
                    refreshed = time.monotonic()
                if not self.failure and self.events.empty():
                    self._send(idle)
            except Exception as error:
                self.failure = error if isinstance(error, JJToolError) else cluster_failure(error)
            while self.failure and self.in_flight:
                self.waiting += self.in_flight.popitem()[1][1]
            while self.failure and self.waiting:
                self.waiting.pop().resolve(self.failure)

    def _worker_with_room(self) -> RegisteredWorker | None:
        """The least loaded worker, if it has room. A second bundle waits there, to hide the network."""
        worker = min(self.registry.workers.values(), key=lambda one: one.load / self._threads(one), default=None)
        return worker if worker and worker.load < 2 * self._threads(worker) else None

    def _send(self, idle: bool) -> None:
        """A bundle that isn't full goes only once no more jobs are coming."""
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
        while (task := self.finished.get()) is not None:
            tasks = [task, *[self.finished.get() for _ in range(self.finished.qsize())]]
            if any(one is None for one in tasks):
                return
            fetched = {}
            with suppress(Exception):  # then each is fetched alone, and tells what is wrong with it
                succeeded = [one for one in tasks if one.status == "finished"]
                fetched = dict(zip(succeeded, self.client.gather(succeeded), strict=True))
            for one in tasks:
                self.events.put(partial(self._receive, one, fetched.get(one)))

    def _receive(self, task: Any, response: WorkerResponse | None) -> None:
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
        seconds = self.size / _JOBS_A_SECOND + len(self.registry.workers) / _BUNDLES_A_SECOND
        return DispatchPolicy(min(max(seconds, _JOB_SECONDS[0]), _JOB_SECONDS[1]), prefetch=True, stop_timeout=_GRACE)

    def submit(self, job: Job, *arguments: Any) -> Future[Any]:
        item = _PendingJob(Future(), self.token, job, arguments)
        self.events.put(lambda: self.waiting.append(item))
        return item.future

    def request_workers(self, workers: int) -> None:
        self.wanted = workers

    def interrupt_jobs(self) -> None:
        self._interrupting_thread().start()

    def _interrupting_thread(self) -> threading.Thread:
        token, self.token = self.token, uuid.uuid4().hex

        def tell() -> None:
            with suppress(Exception):  # a job that isn't told ends by itself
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
        self.sender.join(_GRACE)
        if self.in_flight:
            (thread := self._interrupting_thread()).start()
            thread.join(_GRACE)
            self.in_flight.clear()
        with suppress(Exception):  # the results are saved; a cluster that has gone needs no closing
            self.owned.close()


def _response_of(task: Any, worker: RegisteredWorker) -> WorkerResponse:
    from distributed import KilledWorker

    try:
        response: WorkerResponse = task.result()
    except Exception as error:
        if task.status != "error" or isinstance(error, KilledWorker):
            raise
        return worker.address, f"it can't run a job ({type(error).__name__}: {error}); give it the client's Python"
    return response
