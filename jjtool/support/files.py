"""Atomic writing of files, so that a reader never sees a partly written one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

#: The suffix of a temporary file that is still being written.
PARTIAL = ".partial"


@contextmanager
def atomic_writer(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """Yield a stream to a temporary file, which replaces `path` if the block succeeds.

    With `durable`, the data is first flushed to the disk, so that it survives a power cut.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as stream:
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes, *, durable: bool = False) -> None:
    """Write text, as UTF-8, or bytes through `atomic_writer`."""
    with atomic_writer(path, durable=durable) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
