"""Locking a result folder, reporting failures to write to it, and setting files aside instead of deleting them."""

import errno
import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from jjtool.errors import JJToolError

#: The errors by which some NFS and Lustre mounts say that they have no locks. Linux's ENOTSUPP is 524.
_NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError within this context into a message that names `path` and says what to do."""
    try:
        yield
    except OSError as error:
        raise JJToolError(
            f"{path}: can't write here ({error.strerror or error}). What was saved before is intact. Free some "
            "space, mend the permissions or close the program that has a file open, and run the same command "
            "again; or choose another folder with --out."
        ) from None


def _why_no_locks(place: Path) -> str | None:
    """Return the system's error text if the file system at `place` has no locks, and otherwise None.

    The test locks a new temporary file, so a failure can't mean that another process holds the lock.
    """
    if sys.platform == "win32":
        return None
    import fcntl

    with tempfile.NamedTemporaryFile(dir=place, prefix=".jjtool-") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                return error.strerror or str(error)
    return None


@contextmanager
def locked(folder: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Hold the folder's lock within this context. The operating system releases it if the process dies."""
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


def free_name(path: Path, tag: str = "old") -> Path:
    """Return the first path beside this one that has the form NAME.TAG-1 and doesn't exist."""
    names = (path.with_name(f"{path.name}.{tag}-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def set_aside(path: Path, tag: str = "old") -> Path:
    """Rename a file or folder to its `free_name`, and return its new path."""
    return path.rename(free_name(path, tag))
