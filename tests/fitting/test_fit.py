"""Fits to data from the kernels and from an independent sampler."""

import numpy as np
import pytest

import jjtool
from benchmarks.synthetic import CRITICAL_CURRENT, JUNCTION, RAMP, TEMPERATURE, draw, fit_of
from tests.fitting.common import FIT, assert_near, assert_recovers, warned
from tests.helpers import DEVICE, simulate


def fitted(tmp_path, currents, ramp=None, data=None, **more):
    np.save(tmp_path / "events.npy", currents)
    experiment = FIT | {
        "data": {"file": tmp_path / "events.npy", "unit": "A", **(data or {})},
        "ramp": RAMP | (ramp or {}),
    }
    return jjtool.run(experiment | more, out=tmp_path, quiet=True)


@pytest.mark.slow
def test_it_recovers_a_junction_that_the_kernels_simulated(cpu, tmp_path):
    junction = DEVICE | {"resistance": "600 ohm", "temperature": "0.5 K"}
    ramp = {"rate": "0.1 A/s", "start": "0.4 uA"}
    gamma = simulate(
        cpu, {"study": "switching", "junction": junction, "ramp": ramp, "scheme": "simpson"}, realizations=3000
    ).value
    result = fitted(tmp_path, gamma * 0.748e-6, ramp, junction={"capacitance": "88 fF", "resistance": "600 ohm"})
    assert_near(result.analysis["fit"]["critical_current"], 0.748e-6)
    assert_near(result.analysis["fit"]["temperature"], 0.5)
    assert result.analysis["goodness_of_fit"]["p_value"] > 1e-3 and result.analysis["correlation"]["matrix"][0][1] > 0.9

    (again,) = jjtool.run(
        result.folder / "fitted.yaml", set={"realizations": 1000}, out=tmp_path, backend="cpu", quiet=True
    ).runs
    assert again.mean * again.units["current_A"] == pytest.approx(gamma.mean() * 0.748e-6, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("events", "step"), [(50, 0), (10_000, 0), (50, 40e-9), (10_000, 150e-9)])
def test_intervals_cover_the_truth(tmp_path, events, step):
    """This is a small version of the benchmark. A true 95% interval covers fewer than 24 of 30 one time in 1700."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(30):
        np.save(tmp_path / "set.npy", draw(rng, events, step))
        fit = fit_of(tmp_path / "set.npy")
        assert fit.laws[0].measurement.kind == ("staircase" if step else "events")
        covered.append(
            [
                low < truth < high
                for (_, low, high), truth in zip(fit.intervals, (CRITICAL_CURRENT, TEMPERATURE), strict=True)
            ]
        )
    assert (np.sum(covered, axis=0) >= 24).all()


def test_polarity_outliers_and_gaps_are_handled_and_reported(tmp_path):
    currents = draw(np.random.default_rng(2), 2000)
    result = fitted(tmp_path, -np.concatenate([currents, [2e-6, 4e-6, 30e-6, 0, np.nan]]))
    assert result.analysis["fit"] == fitted(tmp_path, currents).analysis["fit"]
    assert_recovers(result)
    assert (
        warned(result, "3 outliers")
        and warned(result, "1 rows that are empty")
        and warned(result, "1 events at or below")
    )


def test_sweeps_that_never_switch_and_a_late_start(tmp_path):
    currents = draw(np.random.default_rng(3), 20_000)
    start, stop = np.quantile(currents, [0.2, 0.7])
    currents = currents[currents > start]
    ramp = {"start": f"{start} A"}
    piled = fitted(tmp_path, np.minimum(currents, stop), ramp)
    assert_recovers(piled)
    assert warned(piled, "count as not switched") and piled.analysis["files"][0]["unswitched"] == 6000
    declared = fitted(tmp_path, currents[currents < stop], ramp | {"stop": f"{stop} A"}, {"unswitched": 6000})
    assert declared.analysis["fit"]["temperature"] == pytest.approx(piled.analysis["fit"]["temperature"], rel=1e-5)


def test_a_histogram_gives_the_fit_of_its_events(tmp_path):
    currents = draw(np.random.default_rng(4), 20_000)
    counts, edges = np.histogram(currents, 60)
    binned = fitted(tmp_path, np.column_stack([(edges[1:] + edges[:-1]) / 2, counts]), data={"column": 1})
    assert binned.analysis["files"][0]["kind"] == "histogram"
    exact = fitted(tmp_path, currents).analysis["fit"]["temperature"]
    assert binned.analysis["fit"]["temperature"]["value"] == pytest.approx(
        exact["value"], abs=(exact["high"] - exact["low"]) / 8
    )


def test_several_files_share_one_ic(tmp_path):
    rng, files = np.random.default_rng(5), []
    for bath, effective in ((0.3, 0.6), (1.0, 1.1), (2.0, 2.0)):
        np.save(tmp_path / f"{bath}.npy", draw(rng, 1000, temperature=effective))
        files.append({"file": tmp_path / f"{bath}.npy", "unit": "A", "temperature": f"{bath} K"})
    analysis = jjtool.run(FIT | {"data": files}, out=tmp_path, quiet=True).analysis
    assert_near(analysis["fit"]["critical_current"], CRITICAL_CURRENT)
    for entry, effective in zip(analysis["files"], (0.6, 1.1, 2.0), strict=True):
        assert_near(entry["temperature"], effective)


def test_it_warns_of_undetermined_parameters_and_finds_the_others(tmp_path):
    currents = draw(np.random.default_rng(6), 300)
    result = fitted(
        tmp_path, currents, fit=["critical_current", "temperature", "resistance"], junction={"capacitance": "2 pF"}
    )
    assert warned(result, "don't determine the resistance")
    known = JUNCTION | {"critical_current": "10 uA", "temperature": "2 K", "capacitance": "10 pF"}
    result = fitted(tmp_path, currents, fit=["capacitance"], junction=known)
    assert_near(result.analysis["fit"]["capacitance"], 2e-12)
    assert not warned(result, "don't determine")


@pytest.mark.slow
def test_it_warns_where_the_model_is_wrong(tmp_path):
    rng = np.random.default_rng(7)
    assert not fitted(tmp_path, draw(rng, 500)).summary["warnings"]
    tunnelling = draw(rng, 2000, formula="quantum")
    assert warned(fitted(tmp_path, tunnelling), "quantum crossover")
    result = fitted(tmp_path, tunnelling, rate_formula="quantum")
    assert_near(result.analysis["fit"]["critical_current"], CRITICAL_CURRENT)
    assert warned(fitted(tmp_path, draw(rng, 500), junction=JUNCTION | {"resistance": "5 ohm"}), "retrapping")
    assert warned(fitted(tmp_path, draw(rng, 500), {"rate": "100 A/s"}), "adiabatic")
    assert warned(fitted(tmp_path, rng.normal(9e-6, 5e-8, 3000)), "describes the data badly")
