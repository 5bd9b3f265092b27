"""Helpers for the tests of fits."""

import numpy as np

import jjtool
from benchmarks.synthetic import CRITICAL_CURRENT, JUNCTION, RAMP, TEMPERATURE

FIT = {"study": "fit", "junction": JUNCTION, "ramp": RAMP}


def saved(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="", encoding="utf-8")
    return {"file": str(path)}


def run_fit(tmp_path, data, **more):
    return jjtool.run(FIT | {"data": data} | more, out=tmp_path, quiet=True)


def assert_near(entry, truth):
    """Assert that the estimate is within twice its 95% half width of the truth: about four standard errors."""
    value, low, high = entry.values() if isinstance(entry, dict) else entry
    assert low < value < high
    assert abs(value - truth) < high - low, entry


def assert_recovers(result):
    assert_near(result.analysis["fit"]["critical_current"], CRITICAL_CURRENT)
    assert_near(result.analysis["fit"]["temperature"], TEMPERATURE)


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])
