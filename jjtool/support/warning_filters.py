"""Python's warning filters belong to the whole process, so jjtool's threads take turns in changing and using them."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_stack

_LOCK = threading.RLock()
_PACKAGE = Path(__file__).parent.parent


@contextmanager
def caught_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Yield a list that collects a library's warnings within this context, instead of showing them."""
    with _LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


@contextmanager
def ignoring_warnings(pattern: str) -> Iterator[None]:
    """Ignore the warnings whose text begins with this regular expression, within this context."""
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", pattern)
        yield


def warn_caller(text: str, category: type[Warning]) -> None:
    """Issue a Python warning that points at the line which called jjtool."""
    files = [Path(frame.f_code.co_filename) for frame, _ in walk_stack(sys._getframe())]
    level = max(level for level, file in enumerate(files, 2) if file.is_relative_to(_PACKAGE))
    with _LOCK:
        warnings.warn(text, category, stacklevel=level)
