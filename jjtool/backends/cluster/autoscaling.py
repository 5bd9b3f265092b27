"""Making an adaptive cluster grow.

Dask scales on the tasks that wait, but jjtool makes a job only when a thread can take it. So tasks that no worker can
run stand in for the rest, one for each thread that is wanted.
"""

import uuid
from typing import Any

from jjtool.backends.cluster.remote_calls import make_duration_setter

_PLACEHOLDER_NAME = "jjtool-wanted"
_GROWTH = 1.5


class ScalingDemand:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.tasks: list[Any] = []
        self.duration_is_set = False

    def update(self, wanted: int, threads: int, bundles: int) -> None:
        """`bundles` are out, and count as waiting too."""
        fixed = getattr(self.client.cluster, "_adaptive", True) is None  # only an address leaves that open
        count = 0 if fixed or wanted <= threads else max(1, min(wanted - bundles, round(_GROWTH * threads)))
        del self.tasks[count:]
        if missing := count - len(self.tasks):
            if not self.duration_is_set:
                self.client.run_on_scheduler(make_duration_setter(), _PLACEHOLDER_NAME)
                self.duration_is_set = True
            keys = [f"{_PLACEHOLDER_NAME}-{uuid.uuid4().hex}" for _ in range(missing)]
            self.tasks += self.client.map(int, range(missing), key=keys, resources={_PLACEHOLDER_NAME: 1})
