"""Claiming a result folder: one process at a time, and nothing in it ever deleted to make room."""

import errno
import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from jjtool.errors import JJToolError

_NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524  # as some NFS and Lustre mounts answer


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


def _why_no_locks(place: Path) -> str | None:
    """A file that nobody else can hold tells a file system without locks from a folder that is in use."""
    if sys.platform == "win32":
        return None
    import fcntl

    with tempfile.NamedTemporaryFile(dir=place, prefix=".jjtool-") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.strerror or str(error) if error.errno in _NO_LOCKS else None
    return None


@contextmanager
def locked(folder: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """The system drops the lock when the process dies, however it dies."""
    lock = filelock.FileLock(folder.with_name(f".{folder.name}.lock"), timeout=0)
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        if why := _why_no_locks(folder.parent):
            warn(f"{folder}: this file system has no locks ({why}), so make sure that no other run uses the folder.")
        try:
            if not why:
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
