"""What was read from a file, for the terminal, the figure and the summary."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from jjtool.support.wording import listed, quoted

_ROLES = {"counts": "counts from", "trials": "trials from", "voltage": "at the jumps of", "group_by": "grouped by"}
_MOST_NAMED = 6


@dataclass(frozen=True)
class ReadReport:
    files: tuple[str, ...] = ()
    column: str = ""
    unit: str = ""
    interpretation: str = ""  # what the column was taken for, if not plain currents
    roles: dict[str, str] = field(default_factory=dict)  # other columns that were used, by their key
    counts_format: str = ""  # how the counts were given, if not as such
    unused: tuple[str, ...] = ()
    left_out: dict[str, int] = field(default_factory=dict)

    @classmethod
    def pooled(cls, parts: list["ReadReport"]) -> "ReadReport":
        def joined(texts: Iterable[str]) -> str:
            return ", ".join(dict.fromkeys(filter(None, texts)))

        return cls(
            files=tuple(one.files[0] for one in parts),
            **{
                key: joined(getattr(one, key) for one in parts)
                for key in ("column", "unit", "interpretation", "counts_format")
            },  # type: ignore[arg-type]
            roles={key: joined(one.roles[key] for one in parts) for key in parts[0].roles},
            unused=tuple(dict.fromkeys(title for one in parts for title in one.unused)),
            left_out=dict(sum((Counter(one.left_out) for one in parts), Counter[str]())),
        )

    def with_left_out(self, what: str, count: int) -> "ReadReport":
        return replace(self, left_out=self.left_out | {what: count}) if count else self

    def describe(self, found: str) -> str:
        """`found` tells of the events."""
        parts = [f"{len(self.files)} files"] * (len(self.files) > 1)
        parts += [f"column {_shown(self.column)}{f' in {self.unit}' * bool(self.unit)}", self.interpretation]
        for key, title in self.roles.items():
            parts.append(f"{_ROLES[key]} {_shown(title)} {self.counts_format * (key == 'counts')}".strip())
        text = ", ".join(filter(None, parts)) + f": {found}"
        if self.left_out:
            text += "; left out: " + listed([f"{count} {what}" for what, count in self.left_out.items()], "and")
        if self.unused:
            names = [*map(_shown, self.unused[:_MOST_NAMED]), *["more"] * (len(self.unused) > _MOST_NAMED)]
            text += f"; not used: column{'s' * (len(names) > 1)} {listed(names, 'and')}"
        return text

    def summary_entry(self) -> dict[str, Any]:
        entry = {"column": self.column, "unit": self.unit or None, "counts": None} | self.roles
        return entry | {"pooled": self.files, "unused_columns": self.unused, "left_out": self.left_out}


def _shown(title: str) -> str:
    return title if title.isdecimal() else quoted(title, 40)
