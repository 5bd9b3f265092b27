"""The cache of compiled kernels.

An entry is published by rename and carries the hash of its content in its name. So processes
can share the folder without locks, and a damaged entry is recognised and compiled anew.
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
    return Path(os.environ.get("JJTOOL_CACHE") or platformdirs.user_cache_dir("jjtool"))


@functools.cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="jjtool-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _publish(name: str, content: bytes) -> Path:
    try:
        path = cache_folder() / name
        write_atomically(path, content)
    except OSError:  # a read-only or full home folder shouldn't stop a run
        path = _temporary_folder() / name
        write_atomically(path, content)
    return path


def cached(ingredients: Sequence[str], suffix: str, build: Callable[[], bytes]) -> Path:
    """The file that `build` makes. `ingredients` holds everything that its content depends on."""
    key = _digest("\0".join(ingredients).encode())
    with suppress(OSError):
        for entry in cache_folder().glob(f"{key}-*{suffix}"):
            if entry.name == f"{key}-{_digest(entry.read_bytes())}{suffix}":
                return entry
            entry.unlink(missing_ok=True)
    content = build()
    return _publish(f"{key}-{_digest(content)}{suffix}", content)


def keep_failed_source(source: str, suffix: str) -> Path:
    """Keep a source that failed to compile, for the error message to point at."""
    return _publish(f"failed-{_digest(source.encode())}{suffix}", source.encode())
