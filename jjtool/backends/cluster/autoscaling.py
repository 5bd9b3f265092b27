"""Makes an adaptive Dask cluster grow when there is work for more threads.

Dask scales with the number of waiting tasks, but jjtool creates a job only when a thread can take it. So placeholder
tasks, which no worker can run, stand for the remaining work: one for each thread that is wanted.
"""

import uuid
from typing import Any

from jjtool.backends.cluster.remote_calls import make_duration_setter

#: The placeholders' key prefix, and the name of the resource that they ask for and no worker has.
_PLACEHOLDER_NAME = "jjtool-wanted"
#: The most placeholders per existing thread, which limits how fast the cluster grows.
_MAX_PLACEHOLDERS_PER_THREAD = 1.5


class ScalingDemand:
    """The placeholder tasks that are waiting on a cluster's scheduler."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.tasks: list[Any] = []
        self.duration_is_set = False

    def update(self, wanted: int, threads: int, bundles: int) -> None:
        """Add or drop placeholders, for `wanted` threads where there are `threads`. Bundles in flight count too."""
        # A cluster that is known only by its address might be adaptive, so it is treated as if it were.
        fixed = getattr(self.client.cluster, "_adaptive", True) is None
        most = round(_MAX_PLACEHOLDERS_PER_THREAD * threads)
        count = 0 if fixed or wanted <= threads else max(1, min(wanted - bundles, most))
        del self.tasks[count:]
        if missing := count - len(self.tasks):
            if not self.duration_is_set:
                self.client.run_on_scheduler(make_duration_setter(), _PLACEHOLDER_NAME)
                self.duration_is_set = True
            keys = [f"{_PLACEHOLDER_NAME}-{uuid.uuid4().hex}" for _ in range(missing)]
            self.tasks += self.client.map(int, range(missing), key=keys, resources={_PLACEHOLDER_NAME: 1})
