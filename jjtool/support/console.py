"""Messages and the progress bar, all on stderr."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from jjtool.errors import AccuracyWarning
from jjtool.support.warning_filters import warn_caller
from jjtool.support.wording import duration, printable

#: When stderr is not a terminal, progress is printed as lines, this many seconds apart.
_LOG_SECONDS = 30
#: The first such line comes after this many seconds.
_FIRST_LOG_SECONDS = 5

#: A callback that takes the fraction that is done and the seconds left. Either is None if it is unknown.
ShowProgress = Callable[[float | None, float | None], None]


class Console:
    """Prints messages, and collects the warnings for the summary. If `quiet`, it omits `say` and progress."""

    #: Of a batch of warnings, only this many are shown.
    max_shown_warnings = 12

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def say(self, text: str) -> None:
        """Print a message, unless the console is quiet."""
        if not self.quiet:
            _print(text)

    def say_always(self, text: str) -> None:
        """Print a message, even if the console is quiet. It takes one line, whatever text of the user's it quotes."""
        _print(text)

    def warn(self, text: str) -> None:
        """Print and record a warning, unless it has been given before."""
        if text not in self.warnings:
            self.warnings.append(text)
            self._show_warning(text)

    def _show_warning(self, text: str) -> None:
        self.say_always(f"Warning: {text}")

    def warn_all(self, texts: Sequence[str]) -> None:
        """Record all the warnings but print only the first few, because a long sweep may have many."""
        known = set(self.warnings)
        new = [text for text in dict.fromkeys(texts) if text not in known]
        for text in new[: self.max_shown_warnings]:
            self.warn(text)
        if rest := new[self.max_shown_warnings :]:
            self.warnings += rest
            self.say_always(f"Warning: and {len(rest)} more, which summary.json lists.")

    @contextmanager
    def progress(self, name: str) -> Iterator[ShowProgress]:
        """Yield a callback that shows progress: as a bar on a terminal, and otherwise as occasional lines."""
        if self.quiet or not sys.stderr.isatty():
            yield self._logger(name)
            return
        import rich.console
        import rich.progress as bars

        text = [bars.TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[status]}")]
        terminal = rich.console.Console(stderr=True)
        with bars.Progress(text[0], bars.BarColumn(), text[1], console=terminal, transient=True) as bar:
            task = bar.add_task(printable(name), total=1, status="")
            yield lambda fraction, left: bar.update(task, completed=fraction or 0, status=_status(fraction, left))

    def _logger(self, name: str) -> ShowProgress:
        due = time.monotonic() + _FIRST_LOG_SECONDS

        def show(fraction: float | None, left: float | None) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _LOG_SECONDS
                self.say(f"{name}: {_status(fraction, left)}")

        return show


class LibraryConsole(Console):
    """The console of `jjtool.simulate`. What the user must see becomes a Python warning, so nothing need be printed."""

    max_shown_warnings = sys.maxsize

    def say_always(self, text: str) -> None:
        warn_caller(printable(text), RuntimeWarning)

    def _show_warning(self, text: str) -> None:
        warn_caller(printable(text), AccuracyWarning)


class SilentConsole(Console):
    """A console that shows nothing, for repeating work whose messages the user has already seen."""

    def __init__(self) -> None:
        super().__init__(quiet=True)

    def say_always(self, text: str) -> None:
        pass


def _print(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _status(fraction: float | None, left: float | None) -> str:
    if fraction is None:
        return "no realization has ended yet"
    return f"{fraction:.0%}" + ("" if left is None else f", about {duration(left)} left")
