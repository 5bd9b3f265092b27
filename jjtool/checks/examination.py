"""Runs the checks of many runs on a pool, each distinct one once."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from dataclasses import replace

from jjtool.backends.pool import Pool
from jjtool.backends.protocol import Worker
from jjtool.checks.verdict import checked
from jjtool.errors import Interrupted, SettingError
from jjtool.systems.run import Run

_MANY = 10  # runs, whose checks take seconds


def _check_job(worker: Worker, run: Run) -> Run | tuple[str, str]:
    """A refusal comes back as its key and text: raised, it would fill a cluster's log."""
    try:
        return checked(worker, run)
    except SettingError as error:
        return error.key, error.problem


class Examiner:
    def __init__(self, pool: Pool, stop: threading.Event, say: Callable[[str], None] = lambda text: None) -> None:
        self.pool, self.stop, self.say = pool, stop, say
        self.verdicts: dict[str, Run | tuple[str, str]] = {}

    def __call__(self, runs: Sequence[Run]) -> list[Run]:
        """Those that are checked already stay as they are. Raises SettingError for one that can't be made right."""
        keys = {i: self._plain(run).identity("") for i, run in enumerate(runs) if run.checks is None}
        due = {key: runs[i] for i, key in keys.items() if key not in self.verdicts}
        if len(due) >= _MANY:
            self.say(f"Checking the step and precision of {len(due)} runs.")
        futures = {key: self.pool.submit(_check_job, self._plain(run)) for key, run in due.items()}
        while wait(futures.values(), timeout=0.1).not_done:
            if self.stop.is_set():
                for future in futures.values():
                    future.cancel()
                raise Interrupted("Stopped during the checks; nothing was changed.")
        self.verdicts |= {key: future.result() for key, future in futures.items()}
        return [self._applied(self.verdicts[keys[i]], run) if i in keys else run for i, run in enumerate(runs)]

    @staticmethod
    def _plain(run: Run) -> Run:
        """Without what no check depends on."""
        return replace(run, seed=0, realizations=1, target_error=Run.target_error, timed=False, threads_per_block=None)

    @staticmethod
    def _applied(verdict: Run | tuple[str, str], run: Run) -> Run:
        if isinstance(verdict, tuple):
            key, problem = verdict
            raise SettingError(key, run.labelled(problem))
        return run.with_numerics_of(verdict)
