"""Turns Ctrl-C and SIGTERM into a request to stop."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

#: Signals this close together count as one: `timeout` and batch systems signal the process and then its group.
_DUPLICATE_SECONDS = 1.0


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yield an event that the first signal sets. A later signal has its usual effect."""
    stop = threading.Event()
    times: list[float] = []
    in_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if in_main}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def request(number: int, frame: object) -> None:
        times.append(time.monotonic())
        stop.set()
        if times[-1] - times[0] > _DUPLICATE_SECONDS:
            restore()
            signal.raise_signal(number)

    for number in previous:
        signal.signal(number, request)
    try:
        yield stop
    finally:
        restore()
