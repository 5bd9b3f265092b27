"""The options that the command line and the Python API share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jjtool.errors import InputError
from jjtool.support.wording import quoted

BACKENDS = ("auto", "cuda", "cpu")
#: The back ends whose source --emit can print.
TARGETS = ("cuda", "cpu")
MAX_THREADS = 4096


@dataclass(frozen=True)
class Options:
    """How and where to run. The fields are named after the command line's options."""

    out: Path = Path("outputs")
    backend: str = "auto"
    threads: int | None = None
    cluster: Any = None  # an address, "local", a scheduler file, or a Dask Cluster or Client
    dry_run: bool = False
    emit: str | None = None
    fresh: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"--backend: {quoted(self.backend)} is not a back end; choose auto, cuda or cpu.")
        if self.emit not in (None, *TARGETS):
            raise InputError(f"--emit: {quoted(self.emit)} is not a back end; choose cuda or cpu.")
        if self.threads is not None and self.threads not in range(1, MAX_THREADS + 1):
            raise InputError(
                f"--threads: {self.threads!r} is out of range; give a whole number from 1 to {MAX_THREADS}."
            )
