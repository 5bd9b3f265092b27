"""LabVIEW's .lvm text files, which consist of segments that may each have their own header."""

import re

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.numbers import parse_columns
from jjtool.measurements.formats.text import decode_lines
from jjtool.measurements.table import Table, with_unit

_END_OF_HEADER = "***End_of_Header***"
#: The keys that LabVIEW writes in the header of a segment or of an appended file. Any of them ends the rows of data.
_SEGMENT_KEYS = re.compile(
    r"Channels|Notes|Samples|Date|Time|X0|Delta_X|(Test|UUT|[XY])_(?!Value)[\w/]+|LabVIEW Measurement"
    r"|\*\*\*Start_Special\*\*\*"
)


def recognises(file: DataFile) -> bool:
    head = file.head.replace(b"\0", b"")  # it may be UTF-16
    return b"LabVIEW Measurement" in head[:23] and b"End_of_Header" in head


def read(file: DataFile, data: DataSettings) -> Table:
    properties, channels, body, line_numbers = _parse(decode_lines(file.content))
    if not body:
        raise DataError("it has no rows below a line that begins with X_Value; save it again.")
    decimal = data.decimal or ("comma" if properties.get("Decimal_Separator", [])[1:2] == [","] else "point")
    headers = [with_unit(name, unit) for name, unit in channels]
    file.budget.spend(len(body) * len(channels), "its table")
    cells = [[row[i] if i < len(row) else "" for row in body] for i in range(len(channels))]
    columns = parse_columns(headers, cells, np.array(line_numbers), decimal)
    for column, (name, _) in zip(columns, channels, strict=True):
        column.bare_name = name
    return Table(columns)


def _parse(lines: list[str]) -> tuple[dict[str, list[str]], list[tuple[str, str]], list[list[str]], list[int]]:
    """Return the header lines by their first cell, the channels, and the rows of data with their line numbers."""
    separator = "," if any(line.startswith("Separator,") for line in lines[:20]) else "\t"
    properties: dict[str, list[str]] = {}
    channels: list[tuple[str, str]] = []
    body, line_numbers, state = [], [], "header"
    for number, line in enumerate(lines, 1):
        cells = line.split(separator)
        if _SEGMENT_KEYS.fullmatch(cells[0]):
            state = "header"
        if cells[0] == "X_Value":
            found = _channels(cells, properties.get("Y_Unit_Label", []))
            if channels and found != channels:
                raise DataError(f"the segment at line {number} has other channels than the first; save them apart.")
            channels, state = found, "data"
        elif cells[0] in ("***End_Special***", _END_OF_HEADER):
            state = "data" if channels else state
        elif state == "header":
            properties[cells[0]] = cells
        elif state == "data" and any(cells[: len(channels)]):
            body.append(cells)
            line_numbers.append(number)
    return properties, channels, body, line_numbers


def _channels(names: list[str], labels: list[str]) -> list[tuple[str, str]]:
    """Return each column's name and unit, from the cells of the X_Value line and of the Y_Unit_Label line."""
    names = names[: names.index("Comment")] if "Comment" in names else [name for name in names if name]
    given = iter(label for label in labels[1:] if label)
    if len([label for label in labels[1:] if label]) == len(names) - names.count("X_Value"):
        return [(name, "" if name == "X_Value" else next(given)) for name in names]
    return [(name, labels[i] if name != "X_Value" and i < len(labels) else "") for i, name in enumerate(names)]
