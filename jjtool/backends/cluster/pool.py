"""A pool whose workers are those of a Dask cluster.

Jobs carry all that they need, and each Dask thread compiles for its own CPU or GPU. If a worker
is lost, Dask runs its jobs elsewhere, with the same outcome.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

from jjtool.backends.cpu import CpuWorker
from jjtool.backends.cuda import CudaWorker
from jjtool.backends.machine import usable_cores
from jjtool.backends.pool import Job, describe_job, prepare_job
from jjtool.backends.protocol import Task
from jjtool.errors import JJToolError, Unavailable
from jjtool.version import __version__

_SLICE_SECONDS = 0.4  # long enough to hide a round trip, short enough for Ctrl-C
_CONNECT_SECONDS = 10
#: A terminal sends Ctrl-C to local workers too. They are closed in good order once the work is saved.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_local = threading.local()


def _run_job(backend: str, job: Job, arguments: tuple[Any, ...]) -> Any:
    """Runs in a Dask thread. A dask-cuda worker sees its own GPU first."""
    try:
        if not hasattr(_local, backend):
            setattr(_local, backend, CudaWorker(0, _SLICE_SECONDS) if backend == "cuda" else CpuWorker(_SLICE_SECONDS))
        return job(getattr(_local, backend), *arguments)
    except JJToolError as error:
        return error  # raised, it would fill the worker's log with a traceback


class ClusterPool:
    def __init__(self, cluster: Any, backend: str, threads: int | None, say: Callable[[str], None]) -> None:
        self.owned = ExitStack()
        self.counted = -float("inf"), 1
        self.reason = ""
        try:
            self.client = self._connect(cluster, threads)
            self._check_workers(say)
            self.backend = self._choose(backend)
        except BaseException:
            self.owned.close()
            raise

    def _connect(self, cluster: Any, threads: int | None) -> Any:
        if not isinstance(cluster, str):
            return cluster
        try:
            from distributed import Client, LocalCluster
        except ImportError:
            raise Unavailable('--cluster needs Dask: pip install ".[cluster]"') from None
        # Dask logs a traceback for each failure that is explained here in a sentence.
        for name in ("distributed", "distributed.client"):
            logger = logging.getLogger(name)
            self.owned.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            if cluster == "local":
                cluster = self.owned.enter_context(
                    LocalCluster(
                        n_workers=threads or usable_cores(),
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address=None,
                        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                        silence_logs=logging.CRITICAL,
                        preload=[_IGNORE_CTRL_C],
                    )
                )
            return self.owned.enter_context(Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise Unavailable(
                f"--cluster {cluster}: no Dask scheduler answers ({error}). Give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786."
            ) from None

    def _check_workers(self, say: Callable[[str], None]) -> None:
        if not self.client.nthreads():
            say("Waiting for the cluster's first worker.")
            self.client.wait_for_workers(1)

        def installed() -> str:  # sent by value: a worker without jjtool can still answer
            try:
                from jjtool.version import __version__ as version
            except ImportError:
                return "no jjtool"
            return f"jjtool {version}"

        for address, found in self.client.run(installed).items():
            if found != f"jjtool {__version__}":
                raise Unavailable(f"the Dask worker {address} has {found}; install jjtool {__version__} there.")

    def _choose(self, backend: str) -> str:
        """CUDA only if every worker has it: one run never mixes back ends."""
        if backend == "cpu":
            return backend
        answers = [
            self.client.submit(_run_job, "cuda", describe_job, (), workers=[address], pure=False)
            for address in self.client.nthreads()
        ]
        problems = [answer for answer in self.client.gather(answers) if isinstance(answer, JJToolError)]
        if problems and backend == "cuda":
            raise Unavailable(f"--backend cuda, on a Dask worker: {problems[0]}")
        self.reason = f"Not CUDA, because on a worker {problems[0]}" if problems else ""
        return "cpu" if problems else "cuda"

    @property
    def size(self) -> int:
        """Counted anew now and then: batch systems add and remove workers during a run."""
        if time.monotonic() - self.counted[0] > 2:
            try:
                self.counted = time.monotonic(), max(1, sum(self.client.nthreads().values()))
            except Exception as error:
                raise _lost(error) from None
        return self.counted[1]

    def submit(self, job: Job, *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def relay(done: Any) -> None:
            if not future.set_running_or_notify_cancel():
                return
            try:
                answer = done.result()
            except BaseException as error:
                answer = _lost(error)
            (future.set_exception if isinstance(answer, JJToolError) else future.set_result)(answer)

        try:
            remote = self.client.submit(_run_job, self.backend, job, arguments, key=f"jjtool-{uuid.uuid4().hex}")
        except Exception as error:
            raise _lost(error) from None
        remote.add_done_callback(relay)
        return future

    def prepare(self, tasks: Sequence[Task]) -> list[int]:
        rounds = [[self.submit(prepare_job, task) for _ in range(self.size)] for task in tasks]
        return [max(future.result() for future in futures) for futures in rounds]

    def describe(self) -> dict[str, Any]:
        description: dict[str, Any] = self.submit(describe_job).result()
        hardware = f"Dask cluster of {self.size} threads, among them {description['hardware']}"
        return description | {"hardware": hardware, "workers": self.size}

    def close(self) -> None:
        with suppress(Exception):  # the results are saved; a cluster that has gone needs no closing
            self.owned.close()


def _lost(error: BaseException) -> JJToolError:
    return JJToolError(
        f"the Dask cluster failed ({type(error).__name__}: {error}). The work so far is saved: "
        "restart the cluster and run the same command again."
    )
