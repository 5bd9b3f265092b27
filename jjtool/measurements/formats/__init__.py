"""One module a format, with recognises(content) and read(content, data). A file's name plays no part."""

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats import hdf5, lvm, matlab, netcdf, npy, qcodes, tdms, text, workbook
from jjtool.measurements.table import DataError, Table

#: The first that recognises a file reads it. What none does is taken as text.
FORMATS = (hdf5, matlab, workbook, npy, netcdf, tdms, lvm, qcodes)


def read_table(content: bytes, data: DataSettings) -> Table:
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
