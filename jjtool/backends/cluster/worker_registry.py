"""Keeps track of which of a cluster's workers can be used, and of the load on each."""

import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from jjtool.backends.cluster.worker_side import BundleResult
from jjtool.errors import Unavailable

#: Only this many excluded workers get a warning each.
_MAX_EXCLUSION_WARNINGS = 10


@dataclass
class RegisteredWorker:
    """A Dask worker that may be sent jobs."""

    address: str
    threads: int
    gpu_group: tuple[str, object]  # its host, and the GPUs that it sees
    rank: int  # its number in that group, which chooses its GPU
    load: int = 0  # its jobs in flight


class WorkerRegistry:
    """The usable and the excluded workers of a cluster, by address.

    Only one thread may change it. Any thread may read `workers`, which is always replaced as a whole.
    """

    def __init__(self, client: Any, warn: Callable[[str], None]) -> None:
        self.client, self.warn = client, warn
        self.workers: dict[str, RegisteredWorker] = {}
        self.present: dict[str, int] = {}  # the threads of every connected worker, excluded or not
        self.excluded: dict[str, str] = {}  # the reason, by address
        self.machines: dict[str, dict[str, Any]] = {}  # descriptions, by the hardware's name
        self.hosts_without_fma: set[str] = set()

    def refresh(self, backend: str) -> None:
        """Register new workers and drop those that have left, as batch systems add and remove them during a run."""
        self.present = self.client.nthreads()
        workers = {address: worker for address, worker in self.workers.items() if address in self.present}
        new = sorted(set(self.present) - set(workers) - set(self.excluded))
        visible = {}
        if new and backend != "cpu":  # dask-cuda puts each worker's own GPU first
            visible = self.client.run(os.getenv, "CUDA_VISIBLE_DEVICES", workers=new, on_error="ignore")
        for address in new:
            gpu_group = address.rpartition(":")[0], visible.get(address)
            taken = {worker.rank for worker in workers.values() if worker.gpu_group == gpu_group}
            rank = next(rank for rank in itertools.count() if rank not in taken)
            workers[address] = RegisteredWorker(address, self.present[address], gpu_group, rank)
        self.workers = workers

    def record_machine(self, address: str, reply: BundleResult) -> None:
        """Record a worker's hardware, and warn once for each host that has no fused multiply-add."""
        self.machines = self.machines | {reply.machine["hardware"]: reply.machine}
        if not reply.has_fma and (host := address.rpartition(":")[0]) not in self.hosts_without_fma:
            self.hosts_without_fma.add(host)
            self.warn(
                f"the Dask worker {address} has no FMA instructions. Its samples are equally valid, but they can't "
                "be reproduced bit for bit on other workers."
            )

    def exclude(self, address: str, why: str) -> None:
        """Stop using a worker, with a warning if others remain."""
        if address in self.excluded:
            return
        self.excluded[address] = why = why.rstrip(".")
        self.workers = {key: worker for key, worker in self.workers.items() if key != address}
        if self.workers and len(self.excluded) <= _MAX_EXCLUSION_WARNINGS:
            more = " No more such workers will be named." * (len(self.excluded) == _MAX_EXCLUSION_WARNINGS)
            self.warn(f"the Dask worker {address} is left out: {why}.{more}")

    def require_usable_worker(self) -> None:
        """Raise Unavailable if all connected workers are excluded. An empty cluster is no error: workers may join."""
        if not self.workers and (bad := [address for address in self.present if address in self.excluded]):
            raise Unavailable(f"no Dask worker can be used. At {bad[0]}: {self.excluded[bad[0]]}.")
