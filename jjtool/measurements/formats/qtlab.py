"""QTLab's .dat files, whose comments describe each column in lines such as "# Column 2:" and "#  name: I"."""

import re

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.text import decode_lines, read_text
from jjtool.measurements.table import Column, Table, with_unit

_COLUMN = re.compile(r"#\s*Column (\d{1,6}):\s*")
_PROPERTY = re.compile(r"#\s+(name|units?):(.*)")


def recognises(file: DataFile) -> bool:
    return bool(re.search(rb"# ?Column 1: *\r?\n#[ \t]+\w+:", file.head.replace(b"\0", b"")))


def read(file: DataFile, data: DataSettings) -> Table:
    lines = decode_lines(file.content)
    blocks: dict[int, dict[str, str]] = {}
    block: dict[str, str] = {}
    for line in lines:
        if start := _COLUMN.fullmatch(line):
            block = blocks.setdefault(int(start[1]), {})
        elif found := _PROPERTY.fullmatch(line):
            block[found[1].removesuffix("s")] = found[2].strip()
    body = "\n".join("" if line.startswith("#") else line for line in lines)  # the empty lines keep the line numbers
    table = read_text(body.encode(), data.decimal or "point", file.budget)
    if len(table.columns) != len(blocks):
        raise DataError(f"its header describes {len(blocks)} columns, but it has {len(table.columns)}; correct that.")
    for number, column in enumerate(table.columns, 1):
        name, unit = (blocks.get(number, {}).get(key, "") for key in ("name", "unit"))
        column.header = name if Column(name).unit else with_unit(name, unit)
    return table
