"""Messages and the progress bar, all on stderr."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from jjtool.support.wording import duration, printable

_MAX_SHOWN_WARNINGS = 12
_LOG_SECONDS = 30  # between lines of progress when stderr is not a terminal

#: Takes the share that is done and the seconds left; either may be unknown.
ShowProgress = Callable[[float | None, float | None], None]


class Console:
    """`quiet` leaves only warnings. They are also kept, for the summary."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def say(self, text: str) -> None:
        if not self.quiet:
            self.say_always(text)

    def say_always(self, text: str) -> None:
        print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.say_always(f"Warning: {text}")

    def warn_all(self, texts: Sequence[str]) -> None:
        """Of a long sweep's warnings the terminal shows the first few, and the summary all."""
        known = set(self.warnings)
        new = [text for text in dict.fromkeys(texts) if text not in known]
        for text in new[:_MAX_SHOWN_WARNINGS]:
            self.warn(text)
        if rest := new[_MAX_SHOWN_WARNINGS:]:
            self.warnings += rest
            self.say_always(f"Warning: and {len(rest)} more, which summary.json lists.")

    @contextmanager
    def progress(self, name: str) -> Iterator[ShowProgress]:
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
        due = time.monotonic() + _LOG_SECONDS / 6

        def show(fraction: float | None, left: float | None) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _LOG_SECONDS
                self.say(f"{name}: {_status(fraction, left)}")

        return show


def _status(fraction: float | None, left: float | None) -> str:
    if fraction is None:
        return "no realization has ended yet"
    return f"{fraction:.0%}" + ("" if left is None else f", about {duration(left)} left")
