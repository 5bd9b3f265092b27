"""Tables saved as text, with any of the usual separators, and with titles, comments and decimal commas."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from jjtool.measurements.budget import Budget
from jjtool.measurements.errors import DataError
from jjtool.measurements.formats import quotes, wide
from jjtool.measurements.formats.numbers import parse_columns
from jjtool.measurements.formats.rows import first_data_row, invalidate_summary_rows, numeric_cells, parse_header
from jjtool.measurements.table import Column, Table
from jjtool.support.decoding import ambiguous_code_page, decode
from jjtool.support.wording import quoted

#: Lines to skip: empty ones, comments (but not a spreadsheet's #N/A), and horizontal rules.
_NO_DATA = re.compile(r"\s*($|#(?!N/A|VALUE!|DIV/0|NUM!|REF!)|%|//|!|```|[-=_]{3}[-=_+|,;\s]*$)")
#: The characters to strip from a header that is written as a comment.
_COMMENT_MARKS = "#%/! "
#: The table must begin within this many lines, not counting skipped ones.
_MAX_PREAMBLE_LINES = 2000
#: The separator and the number of columns are inferred from this many lines in the middle of the file.
_SAMPLE_LINES = 200
#: A line that may be a single number with a decimal comma.
_WHOLE_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?( ?\w?A)?")
#: Spaces that separate cells. Those before a unit or before a time of day do not.
_SPACES = re.compile(r"\s+(?![\s(\[]|\d\d?:\d\d|[AP]M\b|[numµμp]?A(?:\s|$))")


def decode_lines(content: bytes) -> list[str]:
    try:
        return decode(content).rstrip("\0").replace("\0", "\N{REPLACEMENT CHARACTER}").split("\n")
    except UnicodeError:
        raise DataError("it is not text in a known encoding, nor of another known format; save it as CSV.") from None


def read_text(content: bytes, decimal: str | None, budget: Budget) -> Table:
    """Return the table in a text file. `decimal` is "comma", "point", or None to infer the decimal mark."""
    lines = decode_lines(content)
    if b'"' in content:
        lines = quotes.join_multiline_rows(lines)
    top = list(islice(_content_lines(lines, 0), _MAX_PREAMBLE_LINES))
    if columns := _read_wide(lines, top, decimal):
        return Table(columns)

    is_long = len(top) == _MAX_PREAMBLE_LINES
    middle = top[len(top) // 2] if top and not is_long else len(lines) // 2
    sample = [lines[i] for i in islice(_content_lines(lines, middle), _SAMPLE_LINES)]
    notes: list[str] = []
    separator = _find_separator(sample, [line.lstrip(_COMMENT_MARKS) for line in lines[:_SAMPLE_LINES]], decimal, notes)
    splitter = _Splitter(lines, separator, sample)
    first, width = _locate_table(lines, top, sample, splitter)
    headers = _read_headers(lines[:first], width, splitter)
    if not "".join(headers).isascii() and (page := ambiguous_code_page(content)):
        notes.append(f"it is not UTF-8, and is read as {page}; if its headers look wrong, save it as UTF-8")
    if is_long and decimal != "comma" and (columns := _read_plain_numbers(lines, first, separator, headers)):
        budget.spend(sum(column.length for column in columns), "its table")
        return Table(columns, notes)

    body = list(_content_lines(lines, first))
    budget.spend(len(body) * width, "its table")
    rows = splitter.split([lines[i] for i in body])
    if set(map(len, rows)) != {width}:
        rows = [_pad_or_invalidate(row, width, separator) for row in rows]
    rows = invalidate_summary_rows(rows)
    cells = [[row[i] for row in rows] for i in range(len(headers))]
    return Table(parse_columns(headers, cells, np.array(body) + 1, decimal, separator == ";"), notes)


class _Splitter:
    """Splits a file's lines into cells. A `separator` of None means a single column, and " " any white space."""

    def __init__(self, lines: list[str], separator: str | None, sample: list[str]) -> None:
        self.lines = lines
        self.separator = separator
        # str.split is much faster than the pattern, and serves for the body if both agree on the sample.
        self.spaces_are_plain = all(len(line.split()) == len(_SPACES.split(line.strip())) for line in sample)

    def split(self, texts: list[str]) -> list[list[str]]:
        if self.separator is None:
            return [[text.strip().strip('"')] for text in texts]
        if self.separator == " ":
            plain = self.spaces_are_plain and len(texts) > 1
            return [text.split() if plain else _SPACES.split(text.strip()) for text in texts]
        try:
            rows = list(csv.reader(texts, delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise DataError(f"it can't be read as a table ({error}); save it as CSV.") from None
        if len(rows) != len(texts):
            raise quotes.unclosed_quote_error(self.lines, texts)
        return rows

    def split_one(self, text: str) -> list[str]:
        return self.split([text])[0]


def _content_lines(lines: list[str], start: int) -> Iterator[int]:
    """Yield the indices, from `start` on, of the lines that are not empty, comments or rules."""
    return (i for i in range(start, len(lines)) if not _NO_DATA.match(lines[i]))


def _read_wide(lines: list[str], top: list[int], decimal: str | None) -> list[Column] | None:
    """Return the columns of a file whose values run along its few lines, whose indices are `top`; otherwise None."""
    if not top or len(top) > wide.MAX_LINES:
        return None
    last_comment = [line.lstrip(_COMMENT_MARKS) for line in lines[: top[0]] if line.strip()][-1:]
    return wide.wide_columns(last_comment + [lines[i] for i in top], decimal)


def _locate_table(lines: list[str], top: list[int], sample: list[str], splitter: _Splitter) -> tuple[int, int]:
    """Return the index of the first line of data, which is among those in `top`, and the number of columns."""
    rows = splitter.split(sample)
    numbers_in_column = Counter(i for row in rows for i in numeric_cells(row))
    numeric_columns = {i for i, count in numbers_in_column.items() if 2 * count >= len(rows)}
    usual_width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    top_rows = [splitter.split_one(lines[i]) for i in top]
    first = first_data_row(top_rows, numeric_columns)
    if first is None:
        raise DataError("it holds no table of numbers; save the switching currents one to a row.")
    return top[first], max(usual_width, len(top_rows[first]))


def _read_headers(preamble: list[str], width: int, splitter: _Splitter) -> list[str]:
    """Return the header of each column from the lines above the data, which may be comments."""
    above = [line.strip("\r ").lstrip(_COMMENT_MARKS) for line in preamble if re.search(r"[^\W_]", line)]
    rows = [[line.strip('"')] if width == 1 else splitter.split_one(line) for line in above[-3:]]
    headers = parse_header(rows, width)
    if splitter.separator == " " and not any(headers) and above:  # the names may contain single spaces
        return parse_header([re.split(r"\s{2,}", above[-1].strip())], width)
    return headers


def _read_plain_numbers(lines: list[str], first: int, separator: str | None, headers: list[str]) -> list[Column] | None:
    """Return the columns by NumPy's fast parser, or None unless every line from `first` on holds only numbers."""
    body = lines[first : len(lines) - (not lines[-1])]
    try:
        values = np.loadtxt(body, delimiter=None if separator == " " else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(headers)):
        return None
    rows = first + 1 + np.arange(len(body))
    return [Column(header, column, rows) for header, column in zip(headers, values.T, strict=True)]


def _find_separator(sample: list[str], top: list[str], decimal: str | None, notes: list[str]) -> str | None:
    """Return the separator that most lines of `sample` have, or None for a single column. `top` are the first lines."""
    for mark in "\t;|":
        if 2 * sum(mark in line.strip() or line.endswith(mark) for line in sample) > len(sample):
            return mark
    lines = [line.strip() for line in sample]
    if 2 * sum("," in line for line in lines) > len(lines):
        if all(_WHOLE_COMMA_NUMBER.fullmatch(line) for line in lines):
            return None if _commas_are_decimal(lines, top, decimal, notes) else ","
        decimal_commas = decimal == "comma" or _are_spaced_with_decimal_commas(lines)
        if not decimal_commas or '"' in lines[0]:
            return ","
    return " " if 2 * sum(len(_SPACES.split(line)) > 1 for line in lines) > len(lines) else None


def _are_spaced_with_decimal_commas(lines: list[str]) -> bool:
    """Return whether all lines look like "12 8,35", and none has a point."""
    pattern = r"[^,\s]\s+[-+]?\d+,\d+(\s|$|[eE])|^[-+]?\d+,\d+\S*\s+[-+\d]"
    return all(re.search(pattern, line) and "." not in line for line in lines)


def _commas_are_decimal(cells: list[str], top: list[str], decimal: str | None, notes: list[str]) -> bool:
    """Return whether lines such as "0,25" are one number rather than two. Raise DataError if that is ambiguous."""
    if decimal:
        return decimal == "comma"
    text_lines = [line for line in top if line.strip() and not _WHOLE_COMMA_NUMBER.fullmatch(line.strip())]
    if text_lines and text_lines[-1].count(",") == 1:
        left, right = text_lines[-1].split(",")
        if len(left.split()) <= 3 and not re.fullmatch(r"\s*\w?A\s*", right):
            return False  # a header with two names
    if any(re.search(r"^[-+−]?0,|,0\d|[eE]", cell) for cell in cells) or (text_lines and "," not in text_lines[-1]):
        return True
    # If the part before the comma often repeats, it is neither a row index nor a histogram's bin.
    if len({cell.partition(",")[0] for cell in cells}) < len(cells) / 2:
        notes.append(f"lines such as {quoted(cells[0])} are read as one number each; data.decimal: point reads two")
        return True
    raise DataError(
        f"{quoted(cells[0])} may be one number with a decimal comma, or two numbers; "
        "set data.decimal to comma or point.",
        "decimal",
    )


def _pad_or_invalidate(row: list[str], width: int, separator: str | None) -> list[str]:
    """Return the row with `width` cells. If it is unclear which cell belongs where, make them all unreadable."""
    if any(row[width:]) or (separator == " " and len(row) < width):
        return [f"{separator}".join(row) + " (cells don't match the other rows)"] * width
    return row[:width] + [""] * (width - len(row))
