"""Moments and distributions of censored samples."""

import numpy as np
import pytest

from jjtool.analysis.censored_mean import EXPONENTIAL, EXPONENTIAL_TAIL, censored_mean
from jjtool.analysis.lines import fit_line
from jjtool.analysis.survival import EmpiricalCdf, plain_moments, switching_moments


def test_censored_samples_bias_no_statistic():
    rng = np.random.default_rng(1)
    time, stop = rng.exponential(5, 40_000), rng.uniform(0, 8, 40_000)
    seen, censored = np.minimum(time, stop), time > stop
    moments = censored_mean(seen, censored)
    assert abs(moments.mean - 5) < 4 * moments.stderr < 0.2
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


def cut_at(time, end):
    return censored_mean(np.minimum(time, end), time > end)


@pytest.mark.parametrize("count", [5, 50, 20_000])
def test_exponential_times_keep_their_mean_also_in_whole_steps(count):
    rng = np.random.default_rng(1)
    found = [cut_at(np.ceil(rng.exponential(300, count)), 450) for _ in range(100)]
    assert sum(one.assumes == EXPONENTIAL for one in found) >= 97


@pytest.mark.parametrize(
    ("draw", "end"),
    [
        (lambda rng, n: rng.wald(10, 500, n), 9),
        (lambda rng, n: rng.wald(10, 500, n), 6.5),
        (lambda rng, n: np.where(rng.random(n) < 0.005, 1e9, rng.exponential(1, n)), 60),
        (lambda rng, n: rng.exponential(np.where(rng.random(n) < 0.5, 1, 30), n), 3),
        (lambda rng, n: rng.pareto(1.2, n), 10),
    ],
    ids=["drift", "drift, early", "some never end", "two wells", "heavy tail"],
)
def test_times_that_contradict_the_law_give_no_mean(draw, end):
    assert np.isnan(cut_at(draw(np.random.default_rng(1), 20_000), end).mean)


def test_a_warm_up_is_allowed_for_and_a_few_censored_do_not_matter():
    rng = np.random.default_rng(1)
    found = cut_at(0.05 + rng.exponential(1, 200_000), 0.8)
    assert found.assumes == EXPONENTIAL_TAIL and abs(found.mean - 1.05) < 4 * found.stderr < 0.03
    assert cut_at(rng.wald(10, 500, 20_000), 15).mean == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("count", [200, 2000])
@pytest.mark.parametrize(
    ("law", "std", "skewness"), [("exponential", 1, 2), ("gumbel", 1.28255, 1.13955), ("normal", 1, 0)]
)
def test_the_errors_of_width_and_skewness_cover_the_truth(law, std, skewness, count):
    samples = getattr(np.random.default_rng(2), law)(size=(1000, count))
    found = [plain_moments(row) for row in samples]
    z = np.abs([((one.std - std) / one.std_stderr, (one.skewness - skewness) / one.skewness_stderr) for one in found])
    assert ((z < 1.96).mean(axis=0) > 0.92).all() and ((z < 1).mean(axis=0) < 0.87).all()
