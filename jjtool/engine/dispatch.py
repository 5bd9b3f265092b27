"""Keeps every worker busy until all work is done, or a stop is requested."""

import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from jjtool.backends.pool import Pool
from jjtool.engine.work import Request, Work

_GRACE = 0.25  # seconds that a stop waits for the jobs that are out
_TICK = 0.1


def dispatch(pool: Pool, works: Sequence[Work], stop: threading.Event, tick: Callable[[], None]) -> None:
    """`tick` is called about ten times a second, when no work is half updated."""
    unfinished = [work for work in works if not work.done]
    out: dict[Future[Any], tuple[Work, Request]] = {}
    answered: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    deadline, next_tick = math.inf, time.monotonic()

    def fill() -> None:
        size = pool.size
        while len(out) < size:
            # Runs spread over the workers; only when they are fewer than the workers do they share.
            slots = math.ceil(size / len(unfinished))
            for work in sorted(unfinished[: 2 * size], key=lambda work: len(work.out)):
                if request := work.issue(slots):
                    future = pool.submit(request.job, *request.arguments)
                    out[future] = work, request
                    future.add_done_callback(answered.put)
                    break
            else:
                return

    try:
        while unfinished:
            if not stop.is_set():
                fill()
            elif not out or time.monotonic() > (deadline := min(deadline, time.monotonic() + _GRACE)):
                return
            if time.monotonic() >= next_tick:
                tick()
                next_tick = time.monotonic() + _TICK
            try:
                future = answered.get(timeout=_TICK / 2)
            except queue.Empty:
                continue
            work, request = out.pop(future)
            if not (stop.is_set() and future.exception()):  # Ctrl-C may have reached nvcc too
                work.absorb(request, future.result())
            if work.done:
                unfinished.remove(work)
    finally:
        for future in out:
            future.cancel()
