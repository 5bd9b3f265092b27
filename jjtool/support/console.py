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
#: A callback that takes the share of a bar to fill, or None for a bar that only pulses, and a text.
_Display = Callable[[float | None, str], None]


class Console:
    """Prints messages, and collects the warnings for the summary. If `quiet`, it omits `say` and progress."""

    #: Of a batch of warnings, only this many are shown.
    max_shown_warnings = 12
    #: What a forecast of a long run says about stopping it.
    how_to_stop = "Ctrl-C saves; the same command resumes."

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []
        self._has_progressed = False

    def say(self, text: str) -> None:
        """Print a message, unless the console is quiet."""
        if not self.quiet:
            _print(text)

    def notify(self, text: str) -> None:
        """Say how the input was understood, unless the console is quiet."""
        self.say(text)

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
        """Yield a callback that shows the progress of one stage of an experiment.

        The share that is shown never falls. Only the first stage has one, as the later ones would start again at zero.
        """
        is_first, self._has_progressed, reached = not self._has_progressed, True, 0.0

        def show(fraction: float | None, left: float | None) -> None:
            nonlocal reached
            reached = max(reached, fraction or 0.0)
            parts = [f"{reached:.0%}"] * is_first + ([] if left is None else [f"about {duration(left)} left"])
            status = "no realization has ended yet" if fraction is None else ", ".join(parts)
            display(reached if is_first else None, status or "running")

        with self._display(name) as display:
            yield show

    @contextmanager
    def _display(self, name: str) -> Iterator[_Display]:
        """Yield a callback that shows a status: beside a bar on a terminal, and otherwise in occasional lines."""
        if self.quiet or not sys.stderr.isatty():
            yield self._logger(name)
            return
        import rich.console
        import rich.progress as bars

        text = [bars.TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[status]}")]
        terminal = rich.console.Console(stderr=True)
        with bars.Progress(text[0], bars.BarColumn(), text[1], console=terminal, transient=True) as bar:
            task = bar.add_task(printable(name), total=None, status="")
            yield lambda share, status: bar.update(
                task, total=None if share is None else 1, completed=share or 0, status=status
            )

    def _logger(self, name: str) -> _Display:
        due = time.monotonic() + _FIRST_LOG_SECONDS

        def show(share: float | None, status: str) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _LOG_SECONDS
                self.say(f"{name}: {status}")

        return show


class LibraryConsole(Console):
    """The console of `jjtool.simulate`. What the user must see becomes a Python warning, so nothing need be printed."""

    max_shown_warnings = sys.maxsize
    how_to_stop = "Unlike jjtool.run, simulate keeps nothing if it is stopped."

    def notify(self, text: str) -> None:
        self.say_always(text)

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
