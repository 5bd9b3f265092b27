"""The error that a fault in a data file raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class DataError(ValueError):
    """A fault in a data file. `key` is the setting under `data` that would correct it."""

    def __init__(self, problem: str, key: str = "file") -> None:
        super().__init__(problem)
        self.key = key


@contextmanager
def library_errors() -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into a DataError."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own ways
        cause = str(error)[:200] or type(error).__name__
        raise DataError(f"it is damaged or of an unknown kind ({cause}); save it again, or as CSV.") from None


@contextmanager
def memory_errors() -> Iterator[None]:
    """Turn a lack of memory into a DataError."""
    try:
        yield
    except MemoryError:
        raise DataError("it doesn't fit into memory; save the currents alone, or as a histogram.") from None
