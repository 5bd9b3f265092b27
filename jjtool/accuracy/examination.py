"""Runs the checks of many runs on a pool, each distinct one once."""

import math
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, closing
from dataclasses import replace

from jjtool.backends.cpu import CpuWorker
from jjtool.backends.pool import LocalPool, Pool
from jjtool.backends.protocol import Worker
from jjtool.checks.verdict import checked
from jjtool.errors import Interrupted, SettingError
from jjtool.runs.corrections import Amendments
from jjtool.runs.run import Run
from jjtool.support.sidecar import Sidecar, answer_with

_PATIENCE = 15  # seconds
_MANY = 10  # runs, whose checks take seconds
_RUNS_A_PROCESS = 3  # fewer don't repay its start

Verdict = Run | tuple[str, str]


def _check_job(worker: Worker, run: Run) -> Verdict:
    """A refusal comes back as its key and text: raised, it would fill a cluster's log."""
    try:
        return checked(worker, run)
    except SettingError as error:
        return error.key, error.problem


def serve() -> None:
    worker = CpuWorker()
    answer_with(lambda run: _check_job(worker, run))


class _Processes:
    """The checks are mostly Python, which the threads of one process would only take turns at."""

    def __init__(self, count: int, stack: ExitStack, stop: threading.Event) -> None:
        self.stop = stop
        self.idle: queue.SimpleQueue[Sidecar] = queue.SimpleQueue()
        for _ in range(count):
            self.idle.put(stack.enter_context(closing(Sidecar(__name__))))

    def __call__(self, worker: Worker, run: Run) -> Verdict:
        sidecar = self.idle.get()
        verdict: Verdict | None = sidecar.answer() if sidecar.ask(run) else None
        self.idle.put(sidecar)
        if self.stop.is_set():
            raise CancelledError
        return verdict or _check_job(worker, run)


def _alike(runs: list[Run], new: Collection[int]) -> list[Run]:
    """A detector's runs with and without a signal share the shortest step, or its bias would pass for a signal."""
    groups: dict[str, list[int]] = {}
    for i, run in enumerate(runs):
        if i and run.dark and run.method == runs[i - 1].method == "direct":
            groups.setdefault(replace(run, amendments=Amendments()).request(""), []).extend([i - 1, i])
    for members in groups.values():
        finest = min((runs[i] for i in members), key=lambda run: (run.step, run.scheme))
        for i in members:
            if i in new:
                scheme = finest.scheme if "scheme" in runs[i].open else runs[i].scheme
                runs[i] = replace(runs[i], scheme=scheme).with_step(
                    finest.step if "step" in runs[i].open else runs[i].step
                )
    return runs


class Examiner:
    def __init__(self, pool: Pool, stop: threading.Event, say: Callable[[str], None] = lambda text: None) -> None:
        self.pool, self.stop, self.say = pool, stop, say
        self.verdicts: dict[str, Verdict] = {}

    def __call__(self, runs: Sequence[Run]) -> list[Run]:
        """Those that are checked already stay as they are. Raises SettingError for one that can't be made right."""
        keys = {i: self._plain(run).identity("") for i, run in enumerate(runs) if run.checks is None}
        due = {key: runs[i] for i, key in keys.items() if key not in self.verdicts}
        if len(due) >= _MANY:
            self.say(f"Checking the step and precision of {len(due)} runs.")
        self.verdicts |= zip(due, self._verdicts(list(due.values())), strict=True)
        found = [self._applied(self.verdicts[keys[i]], run) if i in keys else run for i, run in enumerate(runs)]
        return _alike(found, keys)

    def _verdicts(self, runs: list[Run]) -> list[Verdict]:
        processes = min(self.pool.size, sum(run.known.baseline is None for run in runs) // _RUNS_A_PROCESS)
        apart = processes > 1 and isinstance(self.pool, LocalPool) and self.pool.backend == "cpu"
        with ExitStack() as stack:
            job = _Processes(processes, stack, self.stop) if apart else _check_job
            futures = [self.pool.submit(job, self._plain(run)) for run in runs]
            patience = time.monotonic() + _PATIENCE
            while wait(futures, timeout=0.1).not_done and not self.stop.is_set():
                if time.monotonic() > patience:
                    self.say("The checks take long, as their pilots need many steps. Ctrl-C stops them.")
                    patience = math.inf
            if futures and self.stop.is_set():
                for future in futures:
                    future.cancel()
                raise Interrupted("Stopped during the checks; nothing was changed.")
        return [future.result() for future in futures]

    @staticmethod
    def _plain(run: Run) -> Run:
        """Without what no check depends on."""
        return replace(run, seed=0, realizations=1, target_error=Run.target_error, timed=False, threads_per_block=None)

    @staticmethod
    def _applied(verdict: Verdict, run: Run) -> Run:
        if isinstance(verdict, tuple):
            key, problem = verdict
            raise SettingError(key, run.labelled(problem))
        return run.with_numerics_of(verdict)
