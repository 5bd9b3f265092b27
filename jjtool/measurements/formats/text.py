"""Tables saved as text: any of the usual separators, with titles, comments and decimal commas."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from jjtool.measurements.formats import quotes, wide
from jjtool.measurements.formats.numbers import columns_of
from jjtool.measurements.formats.rows import first_data_row, header_of, without_summaries
from jjtool.measurements.table import Column, DataError, Table, is_number
from jjtool.support.decoding import ambiguous_code_page, decode
from jjtool.support.wording import quoted

#: Empty lines, comments (but not a spreadsheet's #N/A), and rules.
_NO_DATA = re.compile(r"\s*($|#(?!N/A|VALUE!|DIV/0|NUM!|REF!)|%|//|!|```|[-=_]{3}[-=_+|,;\s]*$)")
_LONGEST_PREAMBLE = 2000
_SAMPLE = 200
_WHOLE_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?( ?\w?A)?")
#: Between cells set apart by spaces; but a unit stays with its name, and a time of day with its date.
_SPACES = re.compile(r"\s+(?![\s(\[]|\d\d?:\d\d|[AP]M\b|[numµμp]?A(?:\s|$))")


def lines_of(content: bytes) -> list[str]:
    try:
        return decode(content).split("\n")
    except UnicodeError:
        raise DataError("it is not text in a known encoding, nor of another known format; save it as CSV.") from None


def read_text(content: bytes, decimal: str | None) -> Table:
    lines = lines_of(content)
    if b'"' in content:
        lines = quotes.joined(lines)

    def filled(start: int) -> Iterator[int]:
        return (i for i in range(start, len(lines)) if not _NO_DATA.match(lines[i]))

    top = list(islice(filled(0), _LONGEST_PREAMBLE))
    if len(top) <= wide.MOST_LINES:
        names = [line.lstrip("#%/! ") for line in lines[: top[0]] if line.strip()][-1:] if top else []
        if columns := wide.wide_columns(names + [lines[i] for i in top], decimal):
            return Table(columns)
    middle = top[len(top) // 2] if 0 < len(top) < _LONGEST_PREAMBLE else len(lines) // 2
    sample = [lines[i] for i in islice(filled(middle), _SAMPLE)]
    notes: list[str] = []
    separator = _separator(sample, [line.lstrip("#%/! ") for line in lines[:_SAMPLE]], decimal, notes)

    plain = all(len(line.split()) == len(_SPACES.split(line.strip())) for line in sample)

    def split(texts: list[str]) -> list[list[str]]:
        if separator is None:
            return [[text.strip().strip('"')] for text in texts]
        if separator == " ":
            return [text.split() if plain and len(texts) > 1 else _SPACES.split(text.strip()) for text in texts]
        try:
            rows = list(csv.reader(texts, delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise DataError(f"it can't be read as a table ({error}); save it as CSV.") from None
        if len(rows) != len(texts):
            raise quotes.unclosed(lines, texts)
        return rows

    def numeric(row: list[str]) -> set[int]:
        return {i for i, cell in enumerate(row) if is_number(cell.replace(",", "."))}

    sampled = split(sample) if sample else []
    usual = {i for i, seen in Counter(i for row in sampled for i in numeric(row)).items() if 2 * seen >= len(sampled)}
    width = Counter(map(len, sampled)).most_common(1)[0][0] if sampled else 0

    first = first_data_row([split([lines[i]])[0] for i in top], usual)
    if first is None:
        raise DataError("it holds no table of numbers; save the switching currents one to a row.")
    above = [line.strip("\r ").lstrip("#%/! ") for line in lines[: top[first]] if re.search(r"[^\W_]", line)]
    width = max(width, len(split([lines[top[first]]])[0]))
    headers = header_of([[line.strip('"')] if width == 1 else split([line])[0] for line in above[-3:]], width)
    if separator == " " and not any(headers) and above:  # names with spaces in them
        headers = header_of([re.split(r"\s{2,}", above[-1].strip())], width)
    if not "".join(headers).isascii() and (page := ambiguous_code_page(content)):
        notes.append(f"it is not UTF-8, and is read as {page}; if its headers look wrong, save it as UTF-8")
    long = len(top) == _LONGEST_PREAMBLE and decimal != "comma"
    if long and (columns := _all_numbers(lines, top[first], separator, headers)):
        return Table(columns, notes)

    numbered = list(filled(top[first]))
    rows, places = split([lines[i] for i in numbered]), np.array(numbered) + 1
    if set(map(len, rows)) != {width}:
        rows = [_fitted(row, width, separator) for row in rows]
    rows = without_summaries(rows)
    cells = [[row[i] for row in rows] for i in range(len(headers))]
    return Table(columns_of(headers, cells, places, decimal, separator == ";"), notes)


def _all_numbers(lines: list[str], first: int, separator: str | None, headers: list[str]) -> list[Column] | None:
    """The quick way through a long table, if nothing in it needs a closer look."""
    body = lines[first : len(lines) - (not lines[-1])]
    try:
        values = np.loadtxt(body, delimiter=None if separator == " " else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(headers)):
        return None
    rows = first + 1 + np.arange(len(body))
    return [Column(header, column, rows) for header, column in zip(headers, values.T, strict=True)]


def _separator(sample: list[str], top: list[str], decimal: str | None, notes: list[str]) -> str | None:
    """None for a single column."""
    for mark in "\t;|":
        if 2 * sum(mark in line.strip() or line.endswith(mark) for line in sample) > len(sample):
            return mark
    cells = [line.strip() for line in sample]
    if 2 * sum("," in line for line in cells) > len(cells):
        if all(_WHOLE_COMMA_NUMBER.fullmatch(line) for line in cells):
            return None if _decimal_commas(cells, top, decimal, notes) else ","
        spaced = all(re.search(r"[^,\s]\s+[-+]?\d+,\d+(\s|$|[eE])|^[-+]?\d+,\d+\S*\s+[-+\d]", line) for line in cells)
        if (decimal != "comma" and not (spaced and not any("." in line for line in cells))) or '"' in cells[0]:
            return ","
    return " " if 2 * sum(len(_SPACES.split(line)) > 1 for line in cells) > len(cells) else None


def _decimal_commas(cells: list[str], top: list[str], decimal: str | None, notes: list[str]) -> bool:
    """Whether lines such as 0,25 are one number or two."""
    if decimal:
        return decimal == "comma"
    words = [line for line in top if line.strip() and not _WHOLE_COMMA_NUMBER.fullmatch(line.strip())]
    if words and words[-1].count(",") == 1:
        left, right = words[-1].split(",")
        if len(left.split()) <= 3 and not re.fullmatch(r"\s*\w?A\s*", right):
            return False  # a header with two names
    if any(re.search(r"^[-+−]?0,|,0\d|[eE]", cell) for cell in cells) or (words and "," not in words[-1]):
        return True
    if len({cell.partition(",")[0] for cell in cells}) < len(cells) / 2:  # no running number, nor a histogram's bins
        notes.append(f"lines such as {quoted(cells[0])} are read as one number each; data.decimal: point reads two")
        return True
    raise DataError(
        f"{quoted(cells[0])} may be one number with a decimal comma, or two numbers; "
        "set data.decimal to comma or point.",
        "decimal",
    )


def _fitted(row: list[str], width: int, separator: str | None) -> list[str]:
    """A row with too many cells, or too few where nothing marks which is missing, can't be trusted."""
    if any(row[width:]) or (separator == " " and len(row) < width):
        return [f"{separator}".join(row) + " (cells don't match the other rows)"] * width
    return row[:width] + [""] * (width - len(row))
