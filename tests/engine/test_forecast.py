"""The model behind forecasts, with a made-up speed: no clock is read."""

import math

import pytest

from jjtool.engine.direct import DirectWork
from jjtool.engine.forecast import modelled_seconds
from tests.helpers import ARRHENIUS, run_of


def in_mean_times(count, step_seconds, **more):
    work = DirectWork(run_of(ARRHENIUS, realizations=count, **more))
    work.set_lanes(64, "cpu", 1)
    return modelled_seconds(work, count, 1, step_seconds)


def test_many_realizations_fill_the_lanes():
    assert in_mean_times(64_000, lambda lanes: 1) == pytest.approx(1000, rel=0.01)


def test_one_batch_lasts_as_long_as_its_slowest():
    slowest = sum(1 / n for n in range(1, 65))
    assert in_mean_times(64, lambda lanes: 1) == pytest.approx(slowest, rel=0.05)
    assert in_mean_times(640, lambda lanes: 1, scheduler="static") == pytest.approx(10 * slowest, rel=0.1)


def test_narrower_blocks_shorten_the_end():
    halvings = math.log(2) + math.log(2) / 2 + sum(1 / n for n in range(1, 17)) / 4
    assert in_mean_times(64, lambda lanes: lanes / 64) == pytest.approx(halvings, rel=0.05)
