"""Spreadsheets saved as .xlsx."""

import io

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import import_optional
from jjtool.measurements.formats.rows import first_data_row, invalidate_summary_rows, parse_header
from jjtool.measurements.table import Column, DataError, Table, is_number
from jjtool.support.wording import listed, quoted

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


def recognises(content: bytes) -> bool:
    return content.startswith(_XLS_SIGNATURE) or (content.startswith(b"PK\x03\x04") and b"xl/workbook" in content)


def read(content: bytes, data: DataSettings) -> Table:
    """Return the table on the sheet that `data.sheet` names, or on the only sheet that holds numbers."""
    if content.startswith(_XLS_SIGNATURE):
        raise DataError("it is an old .xls workbook; save it as .xlsx or CSV.")
    book = import_optional("openpyxl", "xlsx").load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {}
    for sheet in book.worksheets:
        if data.sheet in (None, sheet.title):
            sheet.reset_dimensions()
            rows = [["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
            if any(is_number(cell) for row in rows[:1000] for cell in row):
                sheets[sheet.title] = rows
    if len(sheets) != 1:
        raise DataError(
            "it is not clear which sheet holds the currents; set data.sheet to "
            f"{listed(map(quoted, book.sheetnames))}.",
            "sheet",
        )
    (rows,) = sheets.values()
    width = max(map(len, rows))
    numbered = [(number, row + [""] * (width - len(row))) for number, row in enumerate(rows, 1) if any(row)]
    row_numbers, rows = np.array([number for number, _ in numbered]), [row for _, row in numbered]
    first = first_data_row(rows, {i for i, cell in enumerate(rows[len(rows) // 2]) if is_number(cell)}) or 0
    headers, body = parse_header(rows[:first], width), invalidate_summary_rows(rows[first:])
    return Table(
        [Column.from_cells(header, [row[i] for row in body], row_numbers[first:]) for i, header in enumerate(headers)]
    )
