"""Parsers of data files. The format is detected from a file's content, never from its name.

Each module in `FORMATS` has `recognises(content)`, and `read(content, data)`, which returns a `Table`.
"""

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats import hdf5, lvm, matlab, netcdf, npy, qcodes, tdms, text, workbook
from jjtool.measurements.table import DataError, Table

#: The first module that recognises a file reads it. If none does, the file is read as text.
FORMATS = (hdf5, matlab, workbook, npy, netcdf, tdms, lvm, qcodes)


def read_table(content: bytes, data: DataSettings) -> Table:
    """Return the table in a file's `content`. Raise DataError if it can't be parsed."""
    reader = next((candidate for candidate in FORMATS if candidate.recognises(content)), None)
    if reader is None:
        return text.read_text(content, data.decimal)
    try:
        table: Table = reader.read(content, data)
    except DataError:
        raise
    except Exception as error:  # each library fails in its own ways on a damaged file
        raise DataError(f"it is damaged or of an unknown kind ({error}); save it again, or as CSV.") from None
    return table
