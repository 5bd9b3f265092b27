"""Helpers for the tests of reading data files."""

import numpy as np
import pytest

from benchmarks.synthetic import RAMP, draw
from jjtool.measurements.loading import load_measurements
from jjtool.session.planning import make_plan
from tests.fitting.common import FIT

DATA = np.round(draw(np.random.default_rng(1), 400) * 1e6, 6)  # in uA


def load_all(path, ramp=None, **data):
    return load_measurements(make_plan(FIT | {"data": {"file": path, **data}, "ramp": RAMP | (ramp or {})}))


def load(path, ramp=None, **data):
    return load_all(path, ramp, **data)[0]


def assert_events(measurement, expected=DATA):
    assert measurement.current == pytest.approx(np.sort(expected) * 1e-6, rel=1e-9, abs=0)
