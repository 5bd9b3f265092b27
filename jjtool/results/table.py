"""The table with a row for each run, which is `Result.table` and runs.csv."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jjtool.support import units
from jjtool.support.wording import printable

#: The statistics that every run has.
_STATISTICS = ("realizations", "censored", "mean", "stderr", "std", "skewness", "rate", "rate_stderr")
#: The statistics that only some studies' runs have.
_OPTIONAL_STATISTICS = ("converged", "probability", "probability_stderr", "probability_low", "probability_high")
_FORMULA_SIGNS = ("=", "+", "-", "@")  # a spreadsheet would run a cell that begins with one


def table(study: str, runs: Sequence[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Return the columns of the table, given the runs' entries in the summary."""
    rows = [_row(study, run) for run in runs]
    swept = {_column_name(key): column for key, (column, _) in swept_values(runs).items()}
    columns = {key: np.array([str(run[key]) for run in runs], str) for key in ("label", "method")} | swept
    for key in dict.fromkeys(key for row in rows for key in row):
        columns[key] = np.array([math.nan if row.get(key) is None else row[key] for row in rows])
    return columns


def _column_name(key: str) -> str:
    return f"{key} (swept)" if key in ("label", "method", *_STATISTICS) else key


def swept_values(runs: Sequence[dict[str, Any]]) -> dict[str, tuple[np.ndarray, str | None]]:
    """Return each swept key's value in each run, and its kind: numbers in SI if all are of one kind, or else text."""
    columns: dict[str, tuple[np.ndarray, str | None]] = {}
    for key in dict.fromkeys(key for run in runs for key in run.get("swept", ())):
        typed = [run.get("swept", {}).get(key) for run in runs]
        try:
            found = {text: units.parse_quantity(text) for text in typed if text is not None}
            (kind,) = {one.kind for one in found.values() if one.value} or {next(iter(found.values())).kind}
            columns[key] = np.array([found[text].value if text in found else math.nan for text in typed]), kind
        except ValueError:  # some value is no quantity, or they are of different kinds
            columns[key] = np.array([text or "" for text in typed], str), None
    return columns


def _row(study: str, run: dict[str, Any]) -> dict[str, Any]:
    """Return a run's statistics, and again in SI units if it has lab units."""
    row = {key: run[key] for key in _STATISTICS} | {key: run[key] for key in _OPTIONAL_STATISTICS if key in run}
    shares = [one["share"] for one in run.get("thresholds", ()) if "share" in one]
    row |= {f"share_{number}": share for number, share in enumerate(shares) if len(shares) > 1}
    errors = {key: run.get(key) for key in ("std_stderr", "skewness_stderr")}  # releases up to 0.2.0 stored none
    noise = {key: run[key] for key in ("voltage_noise", "voltage_noise_stderr") if key in run}
    referred = {key: run[key] for key in ("referred_noise", "referred_noise_stderr") if key in run}
    if not (lab := lab_unit(study, run)):
        return row | errors | noise | referred
    size, symbol = lab
    if "bias" in run["parameters"]:
        row["bias_A"] = run["parameters"]["bias"] * run["units"]["current_A"]
    row |= {f"{key}_{symbol}": row[key] and row[key] * size for key in ("mean", "stderr", "std")}
    if symbol == "s":
        row |= {f"{key}_Hz": row[key] and row[key] / size for key in ("rate", "rate_stderr")}
    row |= errors | {f"std_stderr_{symbol}": errors["std_stderr"] and errors["std_stderr"] * size} | noise
    row |= {f"{key}_{symbol}2_per_Hz": one and one * size**2 * run["units"]["time_s"] for key, one in noise.items()}
    return row | referred


def lab_unit(study: str, run: dict[str, Any]) -> tuple[float, str] | None:
    """Return the size in SI and the symbol of the unit of a run's samples, or None if the run is normalized."""
    if "unit" in run:  # its numbers are in SI already
        return (1.0, run["unit"]) if run["unit"] else None
    name = "voltage_V" if study == "voltage" else "current_A" if "ramp_rate" in run["parameters"] else "time_s"
    return (run["units"][name], name[-1]) if "units" in run else None


def csv_text(columns: dict[str, np.ndarray]) -> str:
    """Return the table as CSV, with empty cells for unknown numbers."""
    text = io.StringIO()
    rows = zip(*[column.tolist() for column in columns.values()], strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(map(_cell, row)) for row in (columns, *rows)])
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{printable(value)}" if value.lstrip().startswith(_FORMULA_SIGNS) else printable(value)
    return value if math.isfinite(value) else ""
