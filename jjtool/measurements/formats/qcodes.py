"""QCoDeS's .dat files: comments with the names, the labels and the loops' sizes, then rows with tabs."""

import re

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.text import read_text
from jjtool.measurements.table import Column, Table

_TOP = re.compile(rb'# ([^\r\n"]+)\r?\n# ("[^\r\n]*")\r?\n# \d+(?:\t\d+)*\r?\n')


def recognises(content: bytes) -> bool:
    return bool(_TOP.match(content))


def read(content: bytes, data: DataSettings) -> Table:
    top = _TOP.match(content)
    assert top
    table = read_text(b"\n" * 3 + content[top.end() :], "point")
    names, labels = (part.decode(errors="replace").split("\t") for part in top.groups())
    for column, name, label in zip(table.columns, names, labels, strict=True):
        labelled = Column(label.strip('"'), column.values, column.rows)
        column.header, column.alias = (labelled.header, name) if labelled.unit else (name, labelled.header)
    return table
