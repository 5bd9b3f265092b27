"""Handling of quoted cells that span several lines of a text file."""

import re

from jjtool.measurements.errors import DataError

#: A quoted cell that is still open at the end of the line.
_OPEN = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
#: A complete quoted cell.
_CLOSED = re.compile(r'(?:^|(?<=[,;\t|])) *"(?:[^"]|"")*" *(?=[,;\t|]|$)')
#: The start of a row of data: a number and a separator.
_DATA_ROW = re.compile(r"\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*[,;\t|]")
#: A row may span at most this many lines.
_MAX_LINES_PER_ROW = 200


def join_multiline_rows(lines: list[str]) -> list[str]:
    """Join each row that spans several lines onto its first, in place. The rest are emptied to keep line numbers."""
    for first, line in enumerate(lines):
        if not line.count('"') % 2 or line.startswith(("#", "%")) or not _is_open(line):
            continue
        for last in range(first + 1, min(first + _MAX_LINES_PER_ROW, len(lines))):
            if lines[last].count('"') % 2:
                row = " ".join(lines[first : last + 1])
                if not _is_open(row) and not _are_data_rows(lines[first : last + 1]):
                    lines[first : last + 1] = [row, *[""] * (last - first)]
                break
    return lines


def _are_data_rows(lines: list[str]) -> bool:
    """Return whether the first line and at least two more look like data, so that the quotation marks are stray."""
    return bool(_DATA_ROW.match(lines[0])) and sum(bool(_DATA_ROW.match(line)) for line in lines[1:]) > 1


def _is_open(line: str) -> bool:
    return bool(_OPEN.search(_CLOSED.sub("", line)))


def unclosed_quote_error(lines: list[str], texts: list[str]) -> DataError:
    """Return the error for an unclosed quotation mark in `texts`, which are some of the file's `lines`."""
    culprit = next((text for text in texts if text.count('"') % 2), None)
    where = f"on line {lines.index(culprit) + 1}" if culprit in lines else "in it"
    return DataError(f"a quotation mark {where} is never closed; remove it.")
