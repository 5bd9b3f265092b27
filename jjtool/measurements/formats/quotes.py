"""Cells in quotation marks that run over several lines."""

import re

from jjtool.measurements.table import DataError

_OPEN = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSED = re.compile(r'(?:^|(?<=[,;\t|])) *"(?:[^"]|"")*" *(?=[,;\t|]|$)')
_ROW = re.compile(r"\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*[,;\t|]")
_LONGEST = 200  # lines


def join_multiline_rows(lines: list[str]) -> list[str]:
    """Each such row on its first line. The others are left empty, so that all lines keep their numbers."""
    for first, line in enumerate(lines):
        if not line.count('"') % 2 or line.startswith(("#", "%")) or not _is_open(line):
            continue
        for last in range(first + 1, min(first + _LONGEST, len(lines))):
            if lines[last].count('"') % 2:
                row = " ".join(lines[first : last + 1])
                swallows = _ROW.match(line) and sum(bool(_ROW.match(one)) for one in lines[first + 1 : last + 1]) > 1
                if not _is_open(row) and not swallows:
                    lines[first : last + 1] = [row, *[""] * (last - first)]
                break
    return lines


def _is_open(line: str) -> bool:
    return bool(_OPEN.search(_CLOSED.sub("", line)))


def unclosed_quote_error(lines: list[str], texts: list[str]) -> DataError:
    """For `texts`, which are some of the lines."""
    culprit = next((text for text in texts if text.count('"') % 2), None)
    where = f"on line {lines.index(culprit) + 1}" if culprit in lines else "in it"
    return DataError(f"a quotation mark {where} is never closed; remove it.")
