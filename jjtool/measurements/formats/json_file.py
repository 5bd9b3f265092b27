"""JSON, and JSON lines: arrays of numbers anywhere in the document, lists of records, and the layouts of pandas."""

import json
import re
from typing import Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.arrays import table_from_tree
from jjtool.measurements.formats.text import decode_lines, read_text
from jjtool.measurements.headers import column_kind
from jjtool.measurements.table import Column, Table, is_number, with_unit
from jjtool.support import units

#: The keys that only say that a record's numbers are its values, so that the record's own name describes them better.
_VALUE_KEYS = frozenset({"value", "values", "data", "magnitude"})
_SPACE = re.compile(r"\s*")


def recognises(file: DataFile) -> bool:
    start = file.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(re.match(rb'\s*(\{\s*"|\[\s*[-\d\[{"nN])', start))


def read(file: DataFile, data: DataSettings) -> Table:
    text = "\n".join(decode_lines(file.content))
    documents, error = _parse(text)
    is_series = all(isinstance(document, dict) for document in documents) or len(documents) == 1
    if error is None and is_series:
        return table_from_tree({"": _as_tree(documents[0] if len(documents) == 1 else documents)}, file.budget)
    # A printed list, or a table below one line of metadata, is text.
    if (
        error is None
        or not re.match(r"\s*(\[\s*)*\{", text)
        or (len(documents) == 1 and text[error.pos] != "{" and error.colno == 1)
    ):
        return read_text(file.content, data.decimal, file.budget)
    raise DataError(f"its JSON is broken at line {error.lineno}, column {error.colno} ({error.msg}); save it again.")


def _parse(text: str) -> tuple[list[Any], json.JSONDecodeError | None]:
    """Return the documents that follow one another in the text, up to the first error, and that error."""
    decoder, position = json.JSONDecoder(parse_int=float), 0
    documents: list[Any] = []
    while (position := _end_of_space(text, position)) < len(text):
        try:
            if text[position] not in "[{":
                raise json.JSONDecodeError("Extra data", text, position)
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            return documents, error
        documents.append(document)
    return documents, None


def _end_of_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _as_tree(value: Any) -> Any:
    """Return a document with its lists of numbers as arrays, and with any unit beside them added to their names."""
    if isinstance(value, dict):
        return _record_as_tree(value)
    if isinstance(value, bool):
        return float(value)
    if not isinstance(value, list):
        return (
            float(value) if isinstance(value, str) and is_number(value) and not value.rstrip().endswith("A") else value
        )
    items: list[Any] = [item if type(item) is float else _as_tree(item) for item in value]
    if any(isinstance(item, float) for item in items) and not any(
        isinstance(i, dict | list | np.ndarray) for i in items
    ):
        return np.array([item if isinstance(item, float) else np.nan for item in items])
    if items and all(isinstance(item, np.ndarray) and item.shape == items[0].shape for item in items):
        return np.array(items)
    return items


def _record_as_tree(record: dict[str, Any]) -> Any:
    if isinstance(record.get("columns"), list) and isinstance(record.get("data"), list):  # pandas' "split"
        names = map(str, record["columns"])
        record = {name: [row[place] for row in record["data"]] for place, name in enumerate(names)}
    elif len(record) > 1 and all(key.isdecimal() and not isinstance(item, list) for key, item in record.items()):
        return _as_tree([record[key] for key in sorted(record, key=float)])  # pandas' "columns" and "index"
    tree = {}
    for key, item in record.items():
        unit = _unit_beside(record, key)
        if isinstance(item, dict) and len(inner := _VALUE_KEYS & item.keys()) == 1:
            (value_key,) = inner
            if own_unit := _unit_beside(item, value_key):
                tree[key] = _as_tree({k: other for k, other in item.items() if k != value_key})
                item, unit = item[value_key], own_unit
        tree[key if Column(key).unit == Column(with_unit("", unit)).unit else with_unit(key, unit)] = _as_tree(item)
    return tree


def _unit_beside(record: dict[str, Any], key: str) -> str:
    """Return the unit that a record gives for its entry `key`, as in "Isw_unit", "units": {"Isw": …} or just "unit"."""
    shared = record.get("unit") or record.get("units")
    unit = record.get(f"{key}_unit") or record.get(f"{key}_units")
    if isinstance(shared, dict):
        unit = unit or shared.get(key)
    elif shared and not isinstance(record[key], str):
        lists = [other for other, item in record.items() if isinstance(item, list)]
        is_of_that_kind = column_kind(Column(key)) == column_kind(Column(with_unit("", str(shared))))
        if lists == [key] or (not lists and key in _VALUE_KEYS) or (is_of_that_kind and (key in lists or not lists)):
            unit = unit or shared
    return unit if isinstance(unit, str) and units.parse_unit(unit) else ""
