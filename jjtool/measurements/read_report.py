"""The record of what was read from a data file, for the terminal, the figure and the summary."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from jjtool.support.wording import listed, quoted

#: The words that introduce a column in the description, by its key under `data`.
_ROLE_PHRASES = {
    "counts": "counts from",
    "trials": "trials from",
    "voltage": "at the jumps of",
    "group_by": "grouped by",
}
#: The description names at most this many unused columns.
_MAX_NAMED_COLUMNS = 6


@dataclass(frozen=True)
class ReadReport:
    """Which columns of a file were used and how, and which rows were left out."""

    files: tuple[str, ...] = ()
    column: str = ""  # the title of the column of currents
    unit: str = ""
    interpretation: str = ""  # how that column was interpreted, if not as plain currents
    roles: dict[str, str] = field(default_factory=dict)  # the titles of other columns in use, by their key under `data`
    counts_format: str = ""  # "in percent" or "as probabilities", if an S-curve's switches were given so
    unused: tuple[str, ...] = ()  # the titles of the remaining columns
    left_out: dict[str, int] = field(default_factory=dict)  # how many rows or events were dropped, by reason

    @classmethod
    def pooled(cls, parts: list["ReadReport"]) -> "ReadReport":
        """Return one report for several files that were pooled."""

        def joined(texts: Iterable[str]) -> str:
            return ", ".join(dict.fromkeys(filter(None, texts)))

        return cls(
            files=tuple(part.files[0] for part in parts),
            column=joined(part.column for part in parts),
            unit=joined(part.unit for part in parts),
            interpretation=joined(part.interpretation for part in parts),
            roles={key: joined(part.roles[key] for part in parts) for key in parts[0].roles},
            counts_format=joined(part.counts_format for part in parts),
            unused=tuple(dict.fromkeys(title for part in parts for title in part.unused)),
            left_out=dict(sum((Counter(part.left_out) for part in parts), Counter[str]())),
        )

    def with_left_out(self, reason: str, count: int) -> "ReadReport":
        return replace(self, left_out=self.left_out | {reason: count}) if count else self

    def describe(self, events: str) -> str:
        """Return the report as one line of text. `events` describes what was found, such as "400 events"."""
        parts = [f"{len(self.files)} files"] if len(self.files) > 1 else []
        parts += [f"column {_shown(self.column)}" + (f" in {self.unit}" if self.unit else ""), self.interpretation]
        for key, title in self.roles.items():
            counts_format = self.counts_format if key == "counts" else ""
            parts.append(f"{_ROLE_PHRASES[key]} {_shown(title)} {counts_format}".strip())
        text = ", ".join(filter(None, parts)) + f": {events}"
        if self.left_out:
            text += "; left out: " + listed([f"{count} {reason}" for reason, count in self.left_out.items()], "and")
        if self.unused:
            names = [_shown(title) for title in self.unused[:_MAX_NAMED_COLUMNS]]
            if len(self.unused) > _MAX_NAMED_COLUMNS:
                names.append("more")
            text += f"; not used: {'columns' if len(names) > 1 else 'column'} {listed(names, 'and')}"
        return text

    def summary_entry(self) -> dict[str, Any]:
        """Return the report under the keys that summary.json uses."""
        entry = {"column": self.column, "unit": self.unit or None, "counts": None} | self.roles
        return entry | {"pooled": self.files, "unused_columns": self.unused, "left_out": self.left_out}


def _shown(title: str) -> str:
    """Return a column's title in quotation marks, unless it is the column's number."""
    return title if title.isdecimal() else quoted(title, 40)
