"""Finding and opening data files."""

import glob
import io
import os
import re
import stat
import zipfile
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from jjtool.measurements.budget import Budget
from jjtool.measurements.errors import DataError

#: The size limit of a file that has to be read whole, such as a text file.
MAX_BYTES = 2**29
#: The most files that one pattern may match.
MAX_FILES = 10_000
#: A format is recognised from this many bytes at the start of a file.
_HEAD_BYTES = 2**16


@dataclass
class DataFile:
    """A data file that is open for reading."""

    path: Path  # absolute, so that no library mistakes it for a URL
    stream: IO[bytes]
    size: int
    budget: Budget
    resources: ExitStack  # what a format's reader enters here is closed with the file

    def bytes_at(self, offset: int, count: int) -> bytes:
        self.stream.seek(offset)
        return self.stream.read(count)

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    @cached_property
    def head(self) -> bytes:
        """The first bytes."""
        return self.bytes_at(0, _HEAD_BYTES)

    @cached_property
    def content(self) -> bytes:
        """All bytes."""
        _check_size(self.size)
        return self.bytes_at(0, self.size)

    @cached_property
    def archive(self) -> zipfile.ZipFile | None:
        """The file as a ZIP archive, or None if it is not one."""
        return zipfile.ZipFile(self.rewound()) if self.head.startswith(b"PK\x03\x04") else None


@contextmanager
def open_data_file(path: Path, budget: Budget, part: Hashable) -> Iterator[DataFile]:
    """Open a file, and add its size to the budget. `part` identifies what is to be read from it."""
    with ExitStack() as resources:
        try:
            stream: IO[bytes] = resources.enter_context(path.open("rb"))
            status = os.fstat(stream.fileno())
            size = status.st_size
            if not stat.S_ISREG(status.st_mode):  # a pipe can be read only once
                stream = io.BytesIO(stream.read(MAX_BYTES + 1))
                size = _check_size(stream.seek(0, io.SEEK_END))
        except DataError:
            raise
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise DataError(f"can't read it ({cause}); give its path from the experiment file's folder.") from None
        budget.grant((_identity(path), part), size)
        yield DataFile(path.absolute(), stream, size, budget, resources)


def _check_size(size: int) -> int:
    if size > MAX_BYTES:
        raise DataError(f"it is over {MAX_BYTES >> 20} MB; save the currents alone, as .npy or as a histogram.")
    return size


def _identity(path: Path) -> Hashable:
    """Return a key that is the same for all links to a file or folder."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def matching_files(pattern: str) -> list[Path]:
    """Return the files that match a glob pattern in natural order, each once whatever links lead to it."""
    paths = [Path(Path(pattern).anchor)]
    for part in Path(pattern).parts[bool(Path(pattern).anchor) :]:
        paths = _distinct(match for path in paths if path.is_dir() for match in _matches(path, part))
    if part == "**":
        paths = _distinct(match for path in paths for match in _matches(path, "*"))
    files = sorted((path for path in paths if path.is_file()), key=_natural_sort_key)
    if not 1 <= len(files) <= MAX_FILES:
        problem = f"{len(files)} files match it, from the experiment file's folder"
        raise DataError(f"{problem}; give a pattern that matches 1 to {MAX_FILES}.")
    return files


def _matches(folder: Path, part: str) -> list[Path]:
    """Return the entries of a folder that match one part of a pattern. Unlike glob, `**` enters no folder twice."""
    if part != "**":
        return [folder / name for name in glob.glob(part, root_dir=folder)]
    found, seen = [folder], {_identity(folder)}
    for parent in found:  # the list grows as the search goes deeper
        for child in _distinct(path for path in _matches(parent, "*") if path.is_dir()):
            if _identity(child) not in seen:
                seen.add(_identity(child))
                found.append(child)
    return found


def _distinct(paths: Iterator[Path]) -> list[Path]:
    """Return one path for each file or folder, preferring one that is not a symbolic link."""
    ordered = sorted(filter(os.path.exists, paths), key=lambda path: (path.is_symlink(), _natural_sort_key(path)))
    return list({_identity(path): path for path in reversed(ordered)}.values())[::-1]


def _natural_sort_key(path: Path) -> str:
    """Return a key that sorts run_2 before run_10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), str(path))
