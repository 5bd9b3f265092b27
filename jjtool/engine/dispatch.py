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

_TICK = 0.1


def dispatch(pool: Pool, works: Sequence[Work], stop: threading.Event, tick: Callable[[], None]) -> None:
    """`tick` is called about ten times a second, when no work is half updated."""
    unfinished = [work for work in works if not work.done]
    out: dict[Future[Any], tuple[Work, Request]] = {}
    answered: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    deadline, next_tick = math.inf, time.monotonic()

    def fill() -> None:
        size, policy = pool.size, pool.dispatch_policy
        while len(out) < size * (1 + policy.prefetch):
            # Runs spread over the workers; only when they are fewer than the workers do they share.
            slots = math.ceil(size / len(unfinished))
            for work in sorted(unfinished[: 2 * size], key=lambda work: len(work.out)):
                work.job_seconds = policy.job_seconds
                if (len(out) < size or work.has_spare(slots)) and (request := work.issue(slots)):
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
            elif not out or time.monotonic() > deadline:
                return
            elif deadline == math.inf:
                pool.interrupt_jobs()
                deadline = time.monotonic() + pool.dispatch_policy.stop_timeout
            if time.monotonic() >= next_tick:
                pool.request_workers(sum(work.width() for work in unfinished))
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
        pool.request_workers(0)
        for future in out:
            future.cancel()
