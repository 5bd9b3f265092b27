"""Parsers of data files. The format is detected from a file's content, never from its name.

Each module in `FORMATS` has `recognises(file)`, and `read(file, data)`, which returns a `Table`. The columns of a
binary format are read only on demand, so the table is usable only while the file is open.
"""

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError, library_errors
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats import (
    hdf5,
    json_file,
    lvm,
    matlab,
    netcdf,
    npy,
    qcodes_dat,
    qcodes_database,
    qtlab,
    tdms,
    text,
    workbook,
)
from jjtool.measurements.table import Table

#: The first module that recognises a file reads it. If none does, the file is read as text.
FORMATS = (hdf5, matlab, workbook, npy, netcdf, tdms, qcodes_database, lvm, qcodes_dat, qtlab, json_file)


def read_table(file: DataFile, data: DataSettings) -> Table:
    """Return the table in a file. Raise DataError if it can't be parsed."""
    with library_errors():
        reader = next((candidate for candidate in FORMATS if candidate.recognises(file)), None)
        if data.run and reader is not qcodes_database:
            raise DataError("only a QCoDeS database has runs; remove data.run.", "run")
        table: Table | None = reader.read(file, data) if reader else None
    table = table or text.read_text(file.content, data.decimal, file.budget)
    if data.sheet and reader is not workbook:
        table.notes.append("it is not a workbook, so data.sheet has no effect; data.column chooses among its arrays")
    return table
