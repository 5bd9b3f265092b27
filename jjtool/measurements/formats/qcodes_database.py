"""QCoDeS's SQLite database, which is opened read-only.

The table `runs` names a table of results for each run. That has a column for each parameter, and a row for each value
of one measured parameter with its set points. A cell may also hold a whole array, saved as by NumPy.
"""

import io
import sqlite3
from contextlib import closing
from typing import Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.budget import Budget, StoredArray
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.table import Column, Table
from jjtool.support.wording import listed, quoted

#: An error message lists this many of the latest runs.
_MAX_LISTED_RUNS = 10


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"SQLite format 3\0")


def read(file: DataFile, data: DataSettings) -> Table:
    """Return the table of the run that `data.run` names by its number or name, or of the only run."""
    # Results that a running measurement has not merged yet are in a file beside the database. Without such a file,
    # "immutable" keeps SQLite from creating any.
    path = file.path.resolve()
    log = path.with_name(path.name + "-wal")
    if is_live := log.exists() and log.stat().st_size > 0:
        file.budget.grant(log, log.stat().st_size)
    elif file.size % max(int.from_bytes(file.head[16:18], "big"), 512):  # the header states the size of a page
        raise DataError("it is damaged, since it ends within a page; copy it again.")
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable={int(not is_live)}", uri=True)) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if not {"runs", "layouts", "dependencies"} <= tables:
            raise DataError("it is an SQLite database, but not one of QCoDeS; export the currents as CSV.")
        run, results, is_completed = _choose_run(database, data.run, tables)
        table = _read_run(database, run, results, file.budget)
    if not is_completed:
        table.notes.append(f"run {run} was not completed, so it may lack its last results")
    return table


def _choose_run(database: sqlite3.Connection, wanted: str | None, tables: set[str]) -> tuple[int, str, bool]:
    """Return the run's number, the name of its table of results, and whether it was completed."""
    runs = database.execute("SELECT run_id, name, result_table_name, is_completed, guid FROM runs").fetchall()
    runs = [run for run in runs if run[2] in tables]
    found = [run for run in runs if wanted in (None, str(run[0]))] or [
        run for run in runs if wanted in (run[1], run[4])
    ]
    if len(found) != 1:
        choices = [f"{number} ({quoted(name)})" for number, name, *_ in (found or runs)[::-1]]
        if len(choices) > _MAX_LISTED_RUNS:
            choices[_MAX_LISTED_RUNS:] = [f"one of {len(choices) - _MAX_LISTED_RUNS} earlier runs"]
        problem = f"it has no single run {quoted(wanted)}" if wanted else f"it holds {len(runs)} runs with results"
        raise DataError(f"{problem}; set data.run to {listed(choices)}.", "run")
    number, _, results, is_completed, _ = found[0]
    return number, results, bool(is_completed)


def _read_run(database: sqlite3.Connection, run: int, results: str, budget: Budget) -> Table:
    query = "SELECT layout_id, parameter, label, unit FROM layouts WHERE run_id = ?"
    layouts = {key: (name, label or "", unit or "") for key, name, label, unit in database.execute(query, (run,))}
    set_points: dict[int, list[int]] = {key: [] for key in layouts}
    for dependent, independent in database.execute("SELECT dependent, independent FROM dependencies ORDER BY axis_num"):
        if dependent in layouts:
            set_points[dependent].append(independent)
    used_as_set_points = {key for keys in set_points.values() for key in keys}
    found: list[tuple[int, int, np.ndarray]] = []  # the parameter, the measured one that it goes with, and its values
    skipped = {}
    for key in [key for key in layouts if key not in used_as_set_points]:
        keys = [*set_points[key], key]
        arrays = _read_parameters(database, results, [layouts[k][0] for k in keys])
        for other, values in zip(keys, arrays, strict=True):
            if values is None:
                skipped[layouts[other][0]] = "holds text or complex numbers"
            elif not any(k == other and np.array_equal(values, known, equal_nan=True) for k, _, known in found):
                found.append((other, key, values))
    columns = []
    for key, owner, values in found:
        name, label, unit = layouts[key]
        if sum(other == key for other, _, _ in found) > 1:
            name = f"{layouts[owner][0]}/{name}"
        columns.append(Column.from_stored(name, unit, StoredArray.of(values, budget), alias=label))
    return Table([column for column in columns if column.length], skipped=skipped)


def _read_parameters(database: sqlite3.Connection, results: str, names: list[str]) -> list[np.ndarray | None]:
    """Return the values of the named parameters where the last has one. A number is repeated to match an array."""
    table, *columns = ('"' + name.replace('"', '""') + '"' for name in (results, *names))
    rows = database.execute(f"SELECT {', '.join(columns)} FROM {table} WHERE {columns[-1]} IS NOT NULL ORDER BY id")
    parameters = list(zip(*rows, strict=True)) or [()] * len(names)
    if not any(isinstance(cell, bytes) for cells in parameters for cell in cells):
        return [_as_numbers(cells) for cells in parameters]
    records = [np.broadcast_arrays(*map(_unpacked, row)) for row in zip(*parameters, strict=True)]
    return [_as_numbers(np.concatenate(parts, axis=None)) for parts in zip(*records, strict=True)]


def _unpacked(cell: Any) -> Any:
    return np.load(io.BytesIO(cell), allow_pickle=False) if isinstance(cell, bytes) else cell


def _as_numbers(cells: Any) -> np.ndarray | None:
    try:
        return None if np.iscomplexobj(cells) else np.array(cells, float)
    except (TypeError, ValueError):
        return None
