"""Spreadsheets: .xlsx through openpyxl, and .xls, .xlsb and .ods through python-calamine.

Calamine holds a sheet as a full rectangle, so it refuses an .xlsx file with one stray cell far from the table. openpyxl
reads row by row.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.budget import Budget
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.common import import_optional
from jjtool.measurements.formats.numbers import with_decimal_point
from jjtool.measurements.formats.rows import first_data_row, invalidate_summary_rows, parse_header
from jjtool.measurements.table import Column, Table, is_number
from jjtool.support.wording import listed, quoted

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
#: A sheet holds data if there is a number within this many rows.
_SEARCH_ROWS = 1000
#: Passing over this many cells, filled or not, is charged to the budget as one number.
_CELLS_PER_NUMBER = 4

#: The filled cells of a sheet by their row and column, both counted from 1.
_Cells = dict[int, dict[int, str]]
#: For each sheet's name, a function that returns its rows.
_Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]


def recognises(file: DataFile) -> bool:
    names = file.archive.namelist() if file.archive else []
    return file.head.startswith(_XLS_SIGNATURE) or any(n.startswith("xl/workbook") or n == "content.xml" for n in names)


def read(file: DataFile, data: DataSettings) -> Table:
    """Return the table on the sheet that `data.sheet` names, or on the only sheet that holds numbers."""
    members = file.archive.infolist() if file.archive else []
    file.budget.spend(sum(member.file_size for member in members) // 16, "the workbook")
    is_xlsx = any(member.filename.startswith("xl/workbook") and member.filename.endswith(".xml") for member in members)
    sheets = _xlsx_sheets(file) if is_xlsx else _other_sheets(file)
    found: list[_Cells] = []
    for name, rows in sheets.items():
        if data.sheet in (None, name) and len(found) < 2 and (cells := _filled_cells(rows(), data, file.budget)):
            found.append(cells)
    if not found and data.sheet in (None, *sheets):
        cure = "if the currents are text with decimal commas, set data.decimal to comma"
        raise DataError(f"its first {_SEARCH_ROWS} rows hold no number; {cure}.")
    if len(found) != 1:
        choices = listed(map(quoted, sheets))
        raise DataError(f"it is not clear which sheet holds the currents; set data.sheet to {choices}.", "sheet")
    return _table(found[0], file.budget)


def _xlsx_sheets(file: DataFile) -> _Sheets:
    book = import_optional("openpyxl", "xlsx").load_workbook(file.rewound(), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _other_sheets(file: DataFile) -> _Sheets:
    book = import_optional("python_calamine", "xlsx").CalamineWorkbook.from_filelike(file.rewound())

    def rows(name: str) -> Any:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        file.budget.spend((last_row + 1) * (last_column + 1), f"the sheet {quoted(name)}")
        return sheet.to_python(skip_empty_area=False)

    return {name: partial(rows, name) for name in book.sheet_names}


def _filled_cells(rows: Iterable[Sequence[Any]], data: DataSettings, budget: Budget) -> _Cells:
    """Return the cells that are not empty, or none if the first rows hold no number."""
    cells, has_number = {}, False
    for number, row in enumerate(rows, 1):
        budget.spend(len(row) // _CELLS_PER_NUMBER, "the workbook")
        if filled := {place: _cell_text(cell, data) for place, cell in enumerate(row, 1) if cell not in (None, "")}:
            cells[number] = filled
            has_number = has_number or any(map(is_number, filled.values()))
        if number >= _SEARCH_ROWS and not has_number:
            break
    return cells if has_number else {}


def _cell_text(cell: Any, data: DataSettings) -> str:
    """Return a cell as text. `data.decimal` applies only to numbers that the workbook itself holds as text."""
    if data.decimal == "comma" and isinstance(cell, str):
        with_point = with_decimal_point(cell)
        return with_point if is_number(with_point) else cell
    return str(cell)


def _table(cells: _Cells, budget: Budget) -> Table:
    places = sorted({place for row in cells.values() for place in row})
    budget.spend(len(cells) * len(places), "the sheet")
    rows = [[row.get(place, "") for place in places] for row in cells.values()]
    first = first_data_row(rows, {i for i, cell in enumerate(rows[len(rows) // 2]) if is_number(cell)}) or 0
    headers, body = parse_header(rows[:first], len(places)), invalidate_summary_rows(rows[first:])
    row_numbers = np.array(list(cells))[first:]
    columns = {
        place: Column.from_cells(header, [row[i] for row in body], row_numbers)
        for i, (place, header) in enumerate(zip(places, headers, strict=True))
    }
    return Table([columns.get(place) or Column("") for place in range(1, places[-1] + 1)])
