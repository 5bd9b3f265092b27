"""QCoDeS's .dat files: three comment lines with the names, labels and loop sizes, then tab-separated rows."""

import re

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.text import read_text
from jjtool.measurements.table import Column, Table

_HEADER = re.compile(rb'# ([^\r\n"]+)\r?\n# ("[^\r\n]*")\r?\n# \d+(?:\t\d+)*\r?\n')


def recognises(file: DataFile) -> bool:
    return bool(_HEADER.match(file.head))


def read(file: DataFile, data: DataSettings) -> Table:
    header = _HEADER.match(file.head)
    assert header
    body = b"\n" * 3 + file.content[header.end() :]  # the empty lines preserve the line numbers
    table = read_text(body, "point", file.budget)
    names, labels = (part.decode(errors="replace").split("\t") for part in header.groups())
    for column, name, label in zip(table.columns, names, labels, strict=True):
        labelled = Column(label.strip('"'))
        column.header, column.alias = (labelled.header, name) if labelled.unit else (name, labelled.header)
    return table
