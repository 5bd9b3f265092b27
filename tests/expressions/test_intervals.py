"""Tests that interval bounds contain every value, and that searches miss no narrow feature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.parser import parse
from jjtool.expressions.searching import first_positive, first_unbounded
from tests.expressions.test_expressions import EXPRESSIONS, POINTS, in_numpy


@given(EXPRESSIONS, st.sampled_from([1e-6, 0.1, 3]))
def test_bounds_contain_every_value_in_the_range(text, width):
    box = {name: Interval(column, column + width) for name, column in zip("xy", POINTS.T, strict=True)}
    low, high = bounds(parse(text, "xya"), box | {"a": 1.5})
    for shares in np.random.default_rng(1).random((10, 2)):
        value = in_numpy(text, POINTS + width * shares)
        with np.errstate(invalid="ignore"):
            slack = 1e-9 * (1 + np.abs(value))
            assert ((low <= value + slack) & (value - slack <= high))[np.isfinite(value)].all()


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_narrowest_window_and_pole_are_found_in_any_unit(unit):
    values = {"x": 0.0, "L": unit}
    window, pole = (parse(text, "xL") for text in ("exp(-((x/L - 7)/1e-9)^2) - 0.5", "x + 1/(x/L + 3)"))
    assert first_positive(window, values, "x", 1) / unit == pytest.approx(7 - 0.8326e-9, abs=1e-12)
    assert first_positive(window, values, "x", -1) is None
    assert first_unbounded(pole, values, "x", -1, 100 * unit) / unit == pytest.approx(-3, rel=1e-12)
