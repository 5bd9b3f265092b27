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

from jjtool.backends.cluster.autoscaling import Demand
from jjtool.backends.cluster.connection import connect, lost
from jjtool.backends.cluster.remote_calls import Envelope, carrier, hurrier
from jjtool.backends.cluster.worker_registry import Member, Roster
from jjtool.backends.cluster.worker_side import Order, Reply
from jjtool.backends.pool import Job, Rhythm, describe_job, prepare_job
from jjtool.backends.protocol import Task
from jjtool.errors import JJToolError
from jjtool.support.console import Console
from jjtool.version import code_digest

_JOBS_A_SECOND, _BUNDLES_A_SECOND = 400, 40  # a small part of what a client can take
_JOB_SECONDS = 0.4, 15.0  # long enough to hide a round trip, and shorter than a checkpoint's interval
_GRACE = 5.0
_ROLL_CALL, _LINGER = 1.0, 0.004  # seconds between counts of the workers; and of waiting for a bundle's other jobs


class _Item(NamedTuple):
    future: Future[Any]
    token: str
    job: Job
    arguments: tuple[Any, ...]

    def settle(self, answer: Any) -> None:
        with suppress(InvalidStateError):  # it was cancelled
            (self.future.set_exception if isinstance(answer, Exception) else self.future.set_result)(answer)


class ClusterPool:
    """One thread sends, and owns all the books. Another fetches. Others reach them through `events`."""

    def __init__(self, cluster: Any, backend: str, threads: int | None, console: Console) -> None:
        self.owned = ExitStack()
        self.backend, self.reason = backend, ""
        self.carry, self.token = carrier(code_digest()), uuid.uuid4().hex
        self.events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.waiting: deque[_Item] = deque()
        self.out: dict[Any, tuple[Member, list[_Item]]] = {}
        self.failure: Exception | None = None
        self.wanted = 0
        try:
            self.client = connect(cluster, threads, self.owned)
            self.roster, self.demand = Roster(self.client, console.warn), Demand(self.client)
            self.owned.callback(self.demand.tasks.clear)
            self._await_a_worker(console)
            self._choose_backend()
        except BaseException as error:
            self.owned.close()
            raise (
                lost(error) if isinstance(error, Exception) and not isinstance(error, JJToolError) else error
            ) from None
        self.sender = threading.Thread(target=self._serve, daemon=True)
        self.sender.start()
        threading.Thread(target=self._fetch, daemon=True).start()

    def _await_a_worker(self, console: Console) -> None:
        if not self.client.nthreads():
            console.say("Waiting for the cluster's first worker.")
        while not self.roster.members:
            self.roster.refresh(self.backend)
            if not self.roster.members:
                self.demand.update(1, 0, 0)
                time.sleep(0.1)

    def _choose_backend(self) -> None:
        """With "auto", CUDA only if every worker with the right code has it: one run never mixes back ends."""
        if self.backend == "auto":
            self.backend = "cuda"
            found = self._greetings()
            if problems := {address: why for address, why in found if isinstance(why, str)}:
                self.backend = "cpu"
                sound = [a for a, answer in self._greetings() if a in problems and not isinstance(answer, str)]
                self.backend = "cpu" if sound or len(problems) == len(found) else "cuda"
                self.reason = f"Not CUDA, because on a worker {problems[sound[0]]}" if sound else ""
        for address, answer in self._greetings():
            self._open(address, answer)
        self.roster.need_one()

    def _greetings(self) -> list[Envelope]:
        members = self.roster.members.values()
        return [_envelope(task, member) for task, member in [(self._task(member, []), member) for member in members]]

    def _task(self, member: Member, items: list[_Item]) -> Any:
        """If its worker is lost, Dask runs it on another."""
        import cloudpickle

        order = cloudpickle.dumps(Order(self.backend, member.rank, [item[1:] for item in items]))
        key = f"jjtool-{uuid.uuid4().hex}"
        return self.client.submit(self.carry, order, key=key, workers=[member.address], allow_other_workers=True)

    def _open(self, address: str, answer: bytes | str) -> Reply | None:
        if isinstance(answer, str):
            self.roster.refuse(address, answer)
            return None
        reply: Reply = pickle.loads(answer)
        self.roster.welcome(address, reply)
        return reply

    def _threads(self, member: Member) -> int:
        return member.threads if self.backend == "cpu" else 1

    def _serve(self) -> None:
        counted = time.monotonic()
        while True:
            try:
                event, quiet = self.events.get(timeout=_LINGER if self.waiting and self._roomy() else 0.2), False
            except queue.Empty:
                event, quiet = lambda: None, True
            if event is None:
                return
            try:
                event()
                if not self.failure and time.monotonic() > counted + _ROLL_CALL:
                    self.roster.refresh(self.backend)
                    threads = sum(map(self._threads, self.roster.members.values()))
                    self.demand.update(max(self.wanted, bool(self.waiting or self.out)), threads, len(self.out))
                    counted = time.monotonic()
                if not self.failure and self.events.empty():
                    self._send(quiet)
            except Exception as error:
                self.failure = error if isinstance(error, JJToolError) else lost(error)
            while self.failure and self.out:
                self.waiting += self.out.popitem()[1][1]
            while self.failure and self.waiting:
                self.waiting.pop().settle(self.failure)

    def _roomy(self) -> Member | None:
        """The least loaded worker, if it has room. A second bundle waits there, to hide the network."""
        member = min(self.roster.members.values(), key=lambda one: one.load / self._threads(one), default=None)
        return member if member and member.load < 2 * self._threads(member) else None

    def _send(self, quiet: bool) -> None:
        """A bundle that isn't full goes only once no more jobs are coming."""
        self.roster.need_one()
        while self.waiting and (member := self._roomy()):
            room = self._threads(member) - member.load % self._threads(member)
            if len(self.waiting) < room and not quiet:
                return
            taken = [self.waiting.popleft() for _ in range(min(room, len(self.waiting)))]
            for item in taken:
                if item.token != self.token:
                    item.settle(CancelledError())
            if items := [item for item in taken if not item.future.done()]:
                try:
                    task = self._task(member, items)
                except Exception:
                    self.waiting += items
                    raise
                member.load += len(items)
                self.out[task] = member, items
                task.add_done_callback(self.finished.put)

    def _fetch(self) -> None:
        while (task := self.finished.get()) is not None:
            tasks = [task, *[self.finished.get() for _ in range(self.finished.qsize())]]
            if any(one is None for one in tasks):
                return
            fetched = {}
            with suppress(Exception):  # then each is fetched alone, and tells what is wrong with it
                whole = [one for one in tasks if one.status == "finished"]
                fetched = dict(zip(whole, self.client.gather(whole), strict=True))
            for one in tasks:
                self.events.put(partial(self._receive, one, fetched.get(one)))

    def _receive(self, task: Any, envelope: Envelope | None) -> None:
        if task not in self.out:
            return
        reply = self._open(*(envelope or _envelope(task, self.out[task][0])))
        member, items = self.out.pop(task)
        member.load -= len(items)
        if reply is None:
            self.waiting.extendleft(items)
        for item, answer in zip(items, reply.answers if reply else (), strict=False):
            item.settle(answer)

    @property
    def size(self) -> int:
        return max(1, sum(map(self._threads, self.roster.members.values())))

    @property
    def rhythm(self) -> Rhythm:
        seconds = self.size / _JOBS_A_SECOND + len(self.roster.members) / _BUNDLES_A_SECOND
        return Rhythm(min(max(seconds, _JOB_SECONDS[0]), _JOB_SECONDS[1]), spare=True, grace=_GRACE)

    def submit(self, job: Job, *arguments: Any) -> Future[Any]:
        item = _Item(Future(), self.token, job, arguments)
        self.events.put(lambda: self.waiting.append(item))
        return item.future

    def want(self, workers: int) -> None:
        self.wanted = workers

    def hurry(self) -> None:
        self._hurrying().start()

    def _hurrying(self) -> threading.Thread:
        token, self.token = self.token, uuid.uuid4().hex

        def tell() -> None:
            with suppress(Exception):  # a job that isn't told ends by itself
                self.client.run(hurrier(), token, on_error="ignore")

        return threading.Thread(target=tell, daemon=True)

    def prepare(self, tasks: Sequence[Task]) -> list[int]:
        rounds = [[self.submit(prepare_job, task) for _ in range(self.size)] for task in tasks]
        return [max(future.result() for future in futures) for futures in rounds]

    def describe(self) -> dict[str, Any]:
        if not self.roster.machines:
            self.submit(describe_job).result()
        machines, unit = self.roster.machines, "threads" if self.backend == "cpu" else "GPU workers"
        hardware = f"Dask cluster of {self.size} {unit}, among them {', '.join(sorted(machines))}"
        return machines[min(machines)] | {"hardware": hardware, "workers": self.size}

    def close(self) -> None:
        self.events.put(None)
        self.finished.put(None)
        self.sender.join(_GRACE)
        if self.out:
            (thread := self._hurrying()).start()
            thread.join(_GRACE)
            self.out.clear()
        with suppress(Exception):  # the results are saved; a cluster that has gone needs no closing
            self.owned.close()


def _envelope(task: Any, member: Member) -> Envelope:
    from distributed import KilledWorker

    try:
        envelope: Envelope = task.result()
    except Exception as error:
        if task.status != "error" or isinstance(error, KilledWorker):
            raise
        return member.address, f"it can't run a job ({type(error).__name__}: {error}); give it the client's Python"
    return envelope
