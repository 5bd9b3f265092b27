"""Claiming a result folder: one process at a time, and nothing in it ever deleted to make room."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from jjtool.errors import JJToolError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explains a failure of the disk."""
    try:
        yield
    except OSError as error:
        raise JJToolError(
            f"{path}: can't write here ({error.strerror or error}). What was saved before is intact. Free some "
            "space, mend the permissions or close the program that has a file open, and run the same command "
            "again; or choose another folder with --out."
        ) from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The system drops the lock when the process dies, however it dies."""
    lock = filelock.FileLock(folder.with_name(f".{folder.name}.lock"), timeout=0)
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise JJToolError(
                f"{folder}: another jjtool process is using this folder. Wait for it, or choose another with --out."
            ) from None
    try:
        yield
    finally:
        lock.release()


def set_aside(path: Path, tag: str = "old") -> Path:
    names = (path.with_name(f"{path.name}.{tag}-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
