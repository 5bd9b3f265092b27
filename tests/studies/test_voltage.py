"""Mean voltages against exact values, their error bars, and what they say of their convergence."""

import numpy as np
import pytest
from scipy import constants

import jjtool
from jjtool.analysis.averages import average
from jjtool.backends.protocol import SliceSizer
from jjtool.engine.averaging import AveragingWork
from jjtool.engine.execution import prepare
from jjtool.results.statistics import Statistics
from tests.helpers import assert_moments, lab_junction, run_of, simulate, simulate_all


def voltage(beta, bias, theta, **more):
    return {
        "study": "voltage",
        "junction": {"V0": 1, "beta": beta, "theta": theta} | more,
        "bias": bias,
        "max_time": 5000,
    }


@pytest.mark.parametrize(
    ("settings", "exact"),
    [
        (voltage(1, 0.8, 0.2), 0.19260),
        (voltage(0.5, -0.5, 0.3), -0.10752),
        (voltage(0.25, 0.45, 0.25), 0.32116),
        (voltage(1, 0.8, 0.2, capacitance=0), 0.213384),
    ],
)
def test_exact_values(pool, many, settings, exact):
    samples = simulate(pool, settings, realizations=100 * many)
    assert_moments(samples, exact, bias=0.001)
    assert not Statistics(samples).average.warning


@pytest.mark.parametrize(("beta", "retrapping"), [(0.1, 0.127009), (0.5, 0.597383)])
def test_the_retrapping_current_without_noise(cpu, beta, retrapping):
    sweep = {"bias": [0.999 * retrapping, 1.001 * retrapping]}
    settings = voltage(beta, 0, 0) | {"start": "running", "settle": 2000, "sweep": sweep}
    below, above = simulate_all(cpu, settings, realizations=1)
    assert abs(below.value[0]) < 1e-6 and above.value[0] > 0.3


def test_shapiro_steps_in_volts(tmp_path):
    settings = {
        "study": "voltage",
        "junction": lab_junction("40 ohm", "0.01 K", capacitance="0 F"),
        "signal": {"shape": "sine", "amplitude": "1.2 uA", "frequency": "10 GHz"},
        "max_time": "20 ns",
        "sweep": {"bias": ["0.6 uA", "1.35 uA"]},
    }
    result = jjtool.run(settings | {"realizations": 16, "seed": 1}, out=tmp_path, backend="cpu", quiet=True)
    steps = constants.h * 1e10 / (2 * constants.e) * np.array([1, 2])
    assert (np.abs(result.table["mean_V"] - steps) < 3 * result.table["stderr_V"]).all()
    assert (result.table["stderr_V"] < 0.005 * steps).all() and not result.summary["warnings"]
    assert result.runs[0].mean * result.runs[0].units["voltage_V"] == result.table["mean_V"][0]
    assert (tmp_path / "experiment/samples/000.csv").read_text().startswith("value,censored,steps,voltage_V")
    again = jjtool.run(result.folder / "experiment.yaml", out=tmp_path / "again", backend="cpu", quiet=True)
    assert np.array_equal(again.runs[1].value, result.runs[1].value)


def test_both_branches_and_a_word_of_one_that_is_not_shown(tmp_path):
    settings = voltage(0.2, 0.5, 0.005) | {"realizations": 16, "seed": 1, "max_time": 500}
    alone = jjtool.run(settings, out=tmp_path, backend="cpu", quiet=True)
    assert "second branch" in alone.summary["warnings"][0]
    both = jjtool.run(settings | {"sweep": {"start": ["rest", "running"]}}, out=tmp_path, backend="cpu", quiet=True)
    assert both.table["mean"] == pytest.approx([0, 2.5], abs=0.05) and not both.summary["warnings"]


@pytest.mark.parametrize("start", ["rest", "running"])
def test_slow_switching_is_waited_for_or_told_of(cpu, start):
    slow = voltage(0.25, 0.45, 0.1) | {"start": start, "realizations": 400}
    settled = Statistics(simulate(cpu, slow, max_time=100_000, realizations=128)).average
    short = Statistics(simulate(cpu, slow, max_time=5000))
    assert_moments(short.samples, settled.mean, settled.stderr, bias=0)
    assert not settled.warning and not short.average.warning
    assert Statistics(simulate(cpu, slow, max_time=100, settle=0)).average.warning


def test_error_bars_cover_for_a_telegraph_signal():
    rng, covered, warned = np.random.default_rng(0), 0, 0
    for _ in range(400):
        flips = np.cumsum(rng.random((100, 400)) < 0.002, axis=1) + rng.integers(2, size=(100, 1))
        found = average((flips % 2).reshape(100, 8, 50).mean(axis=2), 0)
        covered, warned = covered + (abs(found.mean - 0.5) < 1.96 * found.stderr), warned + bool(found.warning)
    assert 368 <= covered <= 392 and warned <= 4


def test_few_events_and_few_realizations_get_a_warning():
    rare = np.zeros((1000, 8))
    rare[:3, 2:6] = 1
    assert "few rare events" in average(rare, 0).warning and not average(rare, 0.01).warning
    assert "changes slowly" in average(np.array([[0, 0, 0, 0, 1, 1, 1, 1.0]]), 0).warning


def test_a_stop_and_more_realizations_change_no_bit(cpu, monkeypatch):
    settings = voltage(0.5, 0.5, 0.3) | {"max_time": 200, "settle": 10, "start": "thermal"}
    whole = simulate(cpu, settings, realizations=150)
    monkeypatch.setattr(SliceSizer, "blocks", lambda self, task, active: min(task.blocks, 7))
    monkeypatch.setattr("jjtool.engine.averaging._JOB_SECONDS", 0)
    state = None
    for count, jobs in ((100, 9), (150, 10**4)):
        work = AveragingWork(run_of(settings, realizations=count))
        prepare(cpu, [work])
        if state:
            work.restore(state)
        while jobs and (request := work.issue(2)):
            work.absorb(request, cpu.submit(request.job, *request.arguments).result())
            jobs -= 1
        assert work.done == (count == 150)
        state = work.state()
    assert np.array_equal(work.samples(work.run).value, whole.value)


def test_a_curve_with_no_rare_events_has_converged_everywhere(cpu):
    """Among forty ohmic points, one would drift by four standard errors now and then. At rest, no slip is missed."""
    junction = {"V0": 1, "beta": 0.2, "theta": 0.004}
    settings = {"study": "voltage", "junction": junction, "max_time": 1000, "realizations": 16}
    runs = simulate_all(cpu, settings, sweep={"bias": [0, 0.3, *np.linspace(1.2, 2, 40).tolist()]})
    assert [samples.run.report.warnings for samples in runs] == [()] * 42


def test_a_small_but_significant_drift_is_harmless():
    batches = 131 + 0.01 * np.random.default_rng(0).normal(size=(64, 8))
    assert not average(batches + np.linspace(0, 0.2, 8), negligible=0.04).warning
    assert "drifts" in average(batches + np.linspace(0, 2, 8), negligible=0.04).warning
