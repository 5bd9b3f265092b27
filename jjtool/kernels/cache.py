"""The cache on disk of rendered sources and compiled kernels.

An entry is written by an atomic rename, and carries the hash of its content in its name. Processes can therefore
share the folder without locks, and a damaged entry is recognised and built again.
"""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import platformdirs

from jjtool.support.files import write_atomically


def cache_folder() -> Path:
    """Return the folder that JJTOOL_CACHE names, or else the user's cache folder."""
    return Path(os.environ.get("JJTOOL_CACHE") or platformdirs.user_cache_dir("jjtool"))


@functools.cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="jjtool-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _publish(name: str, content: bytes) -> Path:
    """Write an entry to the cache, or to a temporary folder if that fails, and return its path."""
    try:
        path = cache_folder() / name
        write_atomically(path, content)
    except OSError:  # a read-only or full home folder shouldn't stop a run
        path = _temporary_folder() / name
        write_atomically(path, content)
    return path


def cached(ingredients: Sequence[str], suffix: str, build: Callable[[], bytes]) -> Path:
    """Return the path of a file with the content that `build` returns, calling it only if no intact entry exists.

    `ingredients` must hold everything that the content depends on.
    """
    key = _digest("\0".join(ingredients).encode())
    with suppress(OSError):
        for entry in cache_folder().glob(f"{key}-*{suffix}"):
            if entry.name == f"{key}-{_digest(entry.read_bytes())}{suffix}":
                return entry
            entry.unlink(missing_ok=True)
    content = build()
    return _publish(f"{key}-{_digest(content)}{suffix}", content)


def keep_failed_source(source: str, suffix: str) -> Path:
    """Save a source that failed to compile, and return its path for the error message."""
    return _publish(f"failed-{_digest(source.encode())}{suffix}", source.encode())
