"""Small pieces of the messages that users read."""

import difflib
from collections.abc import Iterable


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that it can't steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def quoted(text: object, longest: int = 60) -> str:
    shown = str(text)
    return f'"{printable(shown[:longest])}{"…" if len(shown) > longest else ""}"'


def listed(words: Iterable[object], joint: str = "or") -> str:
    *others, last = [printable(word) for word in words] or ["nothing"]
    return f"{', '.join(others)} {joint} {last}" if others else last


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or all of them."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word[:60].casefold(), by_folded, n=1)
    if close:
        return f"did you mean {quoted(by_folded[close[0]])}?"
    return f"choose from {listed(list(by_folded.values())[:40])}."


def duration(seconds: float) -> str:
    for unit, size in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"
