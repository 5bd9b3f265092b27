"""Probabilities within `max_time`, their limits, and their shares."""

import numpy as np
import pytest
from scipy import stats

import jjtool
from jjtool.analysis.probabilities import binomial_probability
from tests.helpers import overdamped

OPTIONS = {"backend": "cpu", "quiet": True}


@pytest.mark.parametrize("events", [0, 1, 17, 50])
def test_limits_are_the_exact_binomial_ones(events):
    assert binomial_probability(events, 50)[2:] == pytest.approx(stats.binomtest(events, 50).proportion_ci())


def test_an_s_curve_of_free_diffusion_down_to_no_event(tmp_path):
    settings = overdamped("0*x", 0.5, 0, "x > b", b=1) | {"study": "probability", "max_time": 1, "seed": 1}
    levels = np.array([0.5, 2, 9])
    result = jjtool.run(
        settings | {"realizations": 50_000, "sweep": {"model.parameters.b": levels}}, out=tmp_path, **OPTIONS
    )
    table, exact = result.table, 2 * stats.norm.sf(levels)
    assert table["probability"][:2] == pytest.approx(exact[:2], abs=4 * table["probability_stderr"].max())
    assert table["probability"][2] == 0 and table["probability_high"][2] == pytest.approx(3.689 / 50_000, rel=1e-3)
    assert not result.summary["warnings"]


def test_the_shares_of_two_bounds_are_printed_and_drawn(tmp_path, capsys):
    settings = overdamped("0*x", 1, 0.5, "x > 1 or x < -1") | {"study": "probability", "max_time": 20, "seed": 1}
    result = jjtool.run(settings | {"realizations": 20_000}, out=tmp_path, backend="cpu")
    above, below = result.runs[0].thresholds
    assert above["share"] == pytest.approx(0.75, abs=4 * above["share_stderr"]) and above["share"] + below["share"] == 1
    assert "x < -1: 0.2" in capsys.readouterr().err
    assert result.figure.axes[0].get_legend_handles_labels()[1] == ["any", "x > 1", "x < -1"]


@pytest.mark.slow
def test_splitting_is_stored_and_repeated(tmp_path):
    settings = overdamped("-x", 0.03, 0, "x > 1") | {"study": "probability", "max_time": 5, "method": "splitting"}
    first = jjtool.run(settings | {"target_error": 0.2, "seed": 1}, out=tmp_path, **OPTIONS)
    again = jjtool.run(first.folder / "experiment.yaml", out=tmp_path / "again", **OPTIONS)
    stored = jjtool.run(settings | {"target_error": 0.2, "seed": 1}, out=tmp_path, **OPTIONS)
    assert 0 < first.runs[0].probability == again.runs[0].probability == stored.runs[0].probability < 1e-5
    assert stored.runs[0].seconds == first.runs[0].seconds
    assert first.runs[0].summary["generator"] == "xoshiro"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_splitting_warns_of_a_drawn_start_only_if_it_is_wide_enough_to_matter():
    def drawn(start):
        settings = overdamped("-x", 0.03, start, "x > 1") | {"study": "probability", "max_time": 2, "seed": 1}
        return jjtool.simulate(settings | {"method": "splitting", "target_error": 0.05}, backend="cpu")

    assert any("rare starts" in text for text in drawn({"normal": [0, 0.1]}).warnings)
    narrow, fixed = drawn({"normal": [0, 0.002]}), drawn(0).runs[0]
    assert not narrow.warnings
    assert narrow.runs[0].probability == pytest.approx(fixed.probability, abs=4 * 2**0.5 * fixed.probability_stderr)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
@pytest.mark.parametrize("max_time", [200, 3000], ids=["by trees", "from a rate"])
def test_splitting_warns_of_a_start_that_is_wider_than_thermal_however_long_the_time(max_time):
    settings = overdamped("-x", 0.025, {"normal": [0, 0.2]}, "x > 1") | {"study": "probability", "max_time": max_time}
    result = jjtool.simulate(settings | {"method": "splitting", "target_error": 0.05, "seed": 1}, backend="cpu")
    assert any("rare starts" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "splitting"])
def test_escapes_in_the_first_swings_from_a_starting_velocity(method):
    """The reference is a plain Heun integration in NumPy."""
    random, h, count = np.random.default_rng(1), 0.01, 150_000
    x, v, has_passed = np.full(count, -1.0), np.full(count, -0.7), np.zeros(count, bool)
    for _ in range(1500):
        kick, push = np.sqrt(2 * 0.1 * 0.01 * h) * random.standard_normal(count), x - x * x * x - 0.1 * v
        x_end, v_end = x + h * v, v + h * push + kick
        x, v = x + h * (v + v_end) / 2, v + h * (push + x_end - x_end * x_end * x_end - 0.1 * v_end) / 2 + kick
        has_passed |= x > 0.5
    model = {"force": {"x": "x - x^3"}, "start": {"x": -1, "x_dot": -0.7}, "beta": 0.1, "theta": 0.01}
    settings = {"study": "probability", "model": model, "threshold": "x > 0.5", "max_time": 15, "method": method}
    size = {"realizations": 10**5} if method == "direct" else {"target_error": 0.05}
    runs = jjtool.simulate(settings | size | {"sweep": {"seed": [1, 2, 3, 4]}}, backend="cpu").runs
    error = np.hypot(np.sqrt(has_passed.sum()) / count, runs[0].probability_stderr / 2)
    assert np.mean([run.probability for run in runs]) == pytest.approx(has_passed.mean(), abs=4 * error)
    assert all(run.parameters["scheme"] == "baoab" for run in runs)
