"""Moments and distributions of censored samples."""

import numpy as np
import pytest

from jjtool.analysis.lines import fit_line
from jjtool.analysis.survival import EmpiricalCdf, escape_moments, plain_moments, switching_moments


def test_censored_samples_bias_no_statistic():
    rng = np.random.default_rng(1)
    time, stop = rng.exponential(5, 40_000), rng.uniform(0, 8, 40_000)
    seen, censored = np.minimum(time, stop), time > stop
    moments = escape_moments(seen, censored)
    assert abs(moments.mean - 5) < 4 * moments.stderr < 0.2 and np.isnan(moments.std)
    x, cdf = np.linspace(0, 7, 50), EmpiricalCdf(seen, censored)
    assert (np.abs(cdf(x) + np.expm1(-x / 5)) < cdf.band(x)).all() and cdf.band(x).max() < 0.02
    assert np.isnan(switching_moments(seen, censored).mean)
    value, stop = rng.normal(1, 0.1, 40_000), rng.uniform(0, 2, 40_000)
    moments = switching_moments(np.minimum(value, stop), value > stop)
    assert abs(moments.mean - 1) < 4 * moments.stderr < 0.004


def test_error_bars_match_the_scatter():
    rng = np.random.default_rng(1)
    samples = rng.gumbel(size=(400, 4000))
    found = np.array([list(vars(plain_moments(row)).values()) for row in samples])
    assert found[:, 3:].mean(0) == pytest.approx(found[:, :3].std(0), rel=0.15)
    x = np.linspace(-2, 8, 300)
    bands = [EmpiricalCdf(row, np.zeros(4000, bool)) for row in samples]
    assert 0.92 < np.mean([(np.abs(cdf(x) - np.exp(-np.exp(-x))) < cdf.band(x)).all() for cdf in bands]) < 0.99
    lines = np.array(
        [fit_line(range(8), 2 * np.arange(8) + rng.normal(0, 0.1, 8), np.full(8, 0.1)) for _ in range(500)]
    )
    assert lines[:, 0].std() == pytest.approx(lines[0, 2], rel=0.12)
