"""Which of a cluster's workers take part, and how much each has to do."""

import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from jjtool.backends.cluster.worker_side import Reply
from jjtool.errors import Unavailable

_MOST_NAMED = 10  # workers, in warnings


@dataclass
class Member:
    address: str
    threads: int
    place: tuple[str, object]  # its host, and the GPUs that it sees
    rank: int  # in that place
    load: int = 0  # jobs that are out


class Roster:
    """Only one thread may change it; `members` is replaced whole, so that any may read it."""

    def __init__(self, client: Any, warn: Callable[[str], None]) -> None:
        self.client, self.warn = client, warn
        self.members: dict[str, Member] = {}
        self.present: dict[str, int] = {}
        self.refusals: dict[str, str] = {}
        self.machines: dict[str, dict[str, Any]] = {}  # by hardware
        self.unfused: set[str] = set()

    def refresh(self, backend: str) -> None:
        """Batch systems add and remove workers during a run."""
        self.present = self.client.nthreads()
        members = {address: member for address, member in self.members.items() if address in self.present}
        new = sorted(set(self.present) - set(members) - set(self.refusals))
        visible = {}
        if new and backend != "cpu":  # dask-cuda puts each worker's own GPU first
            visible = self.client.run(os.getenv, "CUDA_VISIBLE_DEVICES", workers=new, on_error="ignore")
        for address in new:
            place = address.rpartition(":")[0], visible.get(address)
            taken = {member.rank for member in members.values() if member.place == place}
            rank = next(rank for rank in itertools.count() if rank not in taken)
            members[address] = Member(address, self.present[address], place, rank)
        self.members = members

    def welcome(self, address: str, reply: Reply) -> None:
        self.machines = self.machines | {reply.machine["hardware"]: reply.machine}
        if not reply.fuses and (host := address.rpartition(":")[0]) not in self.unfused:
            self.unfused.add(host)
            self.warn(
                f"the Dask worker {address} has no FMA instructions. Its samples are as right, but they can't be "
                "repeated bit for bit on other workers."
            )

    def refuse(self, address: str, why: str) -> None:
        if address in self.refusals:
            return
        self.refusals[address] = why = why.rstrip(".")
        self.members = {key: member for key, member in self.members.items() if key != address}
        if self.members and len(self.refusals) <= _MOST_NAMED:
            more = " No more such workers will be named." * (len(self.refusals) == _MOST_NAMED)
            self.warn(f"the Dask worker {address} is left out: {why}.{more}")

    def need_one(self) -> None:
        """With no worker at all, more may come; with only bad ones, it is an error."""
        if not self.members and (bad := [address for address in self.present if address in self.refusals]):
            raise Unavailable(f"no Dask worker can take part. At {bad[0]}: {self.refusals[bad[0]]}.")
