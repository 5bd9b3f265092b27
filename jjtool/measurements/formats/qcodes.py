"""QCoDeS's .dat files: three comment lines with the names, labels and loop sizes, then tab-separated rows."""

import re

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.text import read_text
from jjtool.measurements.table import Column, Table

_HEADER = re.compile(rb'# ([^\r\n"]+)\r?\n# ("[^\r\n]*")\r?\n# \d+(?:\t\d+)*\r?\n')


def recognises(content: bytes) -> bool:
    return bool(_HEADER.match(content))


def read(content: bytes, data: DataSettings) -> Table:
    header = _HEADER.match(content)
    assert header
    table = read_text(b"\n" * 3 + content[header.end() :], "point")  # the empty lines preserve the line numbers
    names, labels = (part.decode(errors="replace").split("\t") for part in header.groups())
    for column, name, label in zip(table.columns, names, labels, strict=True):
        labelled = Column(label.strip('"'), column.values, column.rows)
        column.header, column.alias = (labelled.header, name) if labelled.unit else (name, labelled.header)
    return table
