"""Detection, against closed forms for exponential times and for switches, and with no signal at all."""

import re

import numpy as np
import pytest
from scipy import stats

import jjtool
from jjtool import theory
from jjtool.analysis import detection
from jjtool.analysis.likelihood_ratio import fit_log_likelihood_ratio
from jjtool.analysis.probabilities import Probability
from jjtool.session.planning import make_plan
from jjtool.systems.warm_up import share_decided_by_the_start
from tests.helpers import overdamped

OPTIONS = {"backend": "cpu", "quiet": True}
JUNCTION = {
    "study": "detection",
    "junction": {"V0": 1, "beta": 0.3, "theta": 0.12},
    "bias": 0.5,
    "threshold": 4,
    "seed": 1,
}


@pytest.mark.parametrize("observations", [1, 8])
def test_exponential_times_give_the_closed_forms(observations):
    rng = np.random.default_rng(0)
    with_signal, dark = rng.exponential(1 / 1.5, (2, 80_000)), rng.exponential(1, (2, 80_000))
    score = fit_log_likelihood_ratio(with_signal[0], dark[0])
    for test in (
        detection.roc_of_summed_scores(-with_signal[1], -dark[1], observations),
        detection.roc_of_summed_scores(score(with_signal[1]), score(dark[1]), observations),
    ):
        assert test.auc.value == pytest.approx(
            stats.f.cdf(1.5, 2 * observations, 2 * observations), abs=3.5 * test.auc.stderr
        )
        exact = stats.gamma.cdf(1.5 * stats.gamma.ppf(test.false_alarm, observations), observations)
        assert test.detection == pytest.approx(exact, abs=0.02)


def test_errors_match_the_scatter():
    rng = np.random.default_rng(1)
    pairs = [(rng.exponential(0.5, 500), rng.exponential(1, 500)) for _ in range(600)]
    for index, exact in ((detection.auc, 1 / 3), (detection.kumar_carroll, 0.5 / np.sqrt(0.625))):
        values, errors = np.array([index(*pair) for pair in pairs]).T
        assert values.std() == pytest.approx(errors.mean(), rel=0.1) and values.mean() == pytest.approx(
            exact, abs=0.008
        )


def test_the_learnt_test_finds_what_the_mean_cannot():
    rng = np.random.default_rng(2)
    dark, with_signal = rng.exponential(100, (2, 40_000))
    with_signal = with_signal[rng.random(len(with_signal)) < (1 + 0.5 * np.sin(with_signal)) / 1.5][:20_000]
    score = fit_log_likelihood_ratio(with_signal[:10_000], dark[:10_000], [1.0])
    assert detection.roc_of_summed_scores(score(with_signal[10_000:]), score(dark[10_000:]), 10).auc.value > 0.75


def test_counts_of_switches():
    test = detection.roc_of_switch_count(Probability(0.3, 0.01), Probability(1e-9, 1e-10), 5)
    assert test.auc.value == pytest.approx(1 - 0.7**5 / 2)
    assert test.false_alarm[-2] == pytest.approx(5e-9) and test.detection[-2] == pytest.approx(1 - 0.7**5)


@pytest.mark.parametrize("more", [{}, {"bias": None, "ramp": {"rate": 1e-3}}], ids=["times", "currents"])
@pytest.mark.slow
def test_with_no_signal_the_area_is_a_half(tmp_path, more):
    settings = JUNCTION | {
        "signal": {"shape": "sine", "amplitude": 0, "omega": 0.8},
        "realizations": 20_000,
        "observations": 5,
    }
    result = jjtool.run(settings | more, out=tmp_path, **OPTIONS)
    (case,) = result.analysis["detection"]
    assert result.runs[0].parameters["step"] == result.runs[1].parameters["step"]
    assert not np.array_equal(result.runs[0].value, result.runs[1].value)
    for entry in (case, *case["roc"].values()):
        assert entry["auc"] == pytest.approx(0.5, abs=3.5 * entry["auc_stderr"])


@pytest.mark.slow
def test_a_level_signal_gives_the_ratio_of_two_rates_and_a_sweep_shares_its_dark_run(tmp_path):
    settings = JUNCTION | {"signal": {"shape": "table", "points": [[0, 0.03], [1, 0.03]]}, "realizations": 8000}
    settings["sweep"] = {"signal.points.0.1": [0.03, 0.031]}
    result = jjtool.run(settings, out=tmp_path, **OPTIONS)
    with_signal, dark = theory.fokker_planck_rate([0.53, 0.5], 1, 0.3, 0.12).rate
    case = result.analysis["detection"][0]
    assert case["auc"] == pytest.approx(with_signal / (with_signal + dark), abs=4 * case["auc_stderr"])
    assert np.array_equal(result.runs[1].value, result.runs[3].value)
    assert [run.seconds for run in jjtool.run(settings, out=tmp_path, **OPTIONS).runs] == [
        run.seconds for run in result.runs
    ]


@pytest.mark.parametrize(
    "system",
    [
        {"junction": {"V0": 1, "beta": 1, "theta": 0.02, "capacitance": 0}, "threshold": "pi"},
        pytest.param(overdamped("gamma - sin(x)", 0.02, float(np.arcsin(0.7)), "x > pi"), marks=pytest.mark.slow),
    ],
    ids=["junction", "model"],
)
@pytest.mark.slow
def test_a_pulses_efficiency_and_its_dark_count_time_by_splitting(tmp_path, system):
    signal = {"shape": "gaussian", "amplitude": 0.5, "at": 10, "width": 2}
    settings = system | {"study": "detection", "bias": 0.7, "signal": signal, "max_time": 30, "seed": 1}
    result = jjtool.run(settings | {"realizations": 20_000, "target_error": 0.04}, out=tmp_path, **OPTIONS)
    (case,) = result.analysis["detection"]
    x = np.linspace(-3, np.pi, 20_001)
    weight = np.exp((np.cos(x) + 0.7 * x) / 0.02)
    exact = np.sum((np.cumsum(weight) / weight)[x > np.arcsin(0.7)]) * (x[1] - x[0]) ** 2 / 0.02
    assert [run.method for run in result.runs] == ["direct", "splitting"]
    assert case["efficiency"] == pytest.approx(0.24375, abs=4 * case["efficiency_stderr"])
    assert case["dark_count_time"] == pytest.approx(exact, abs=4 * case["dark_count_time_stderr"])


def test_the_terminal_gives_the_efficiency_and_the_dark_count_time_in_seconds(capsys):
    junction = {"critical_current": "1 uA", "capacitance": "100 fF", "resistance": "300 ohm", "temperature": "1 K"}
    signal = {"shape": "gaussian", "amplitude": "0.1 uA", "at": "0.5 ns", "width": "0.1 ns"}
    settings = {"study": "detection", "junction": junction, "bias": "0.7 uA", "signal": signal, "max_time": "1 ns"}
    result = jjtool.simulate(
        settings | {"method": "direct", "start": "thermal", "seed": 1}, backend="cpu", progress=True
    )
    printed, (case,) = " ".join(capsys.readouterr().err.split()), result.analysis["detection"]
    efficiency, nanoseconds = re.search(r"efficiency (\S+) ± \S+, dark-count time (\S+) ± \S+ ns", printed).groups()
    assert float(efficiency) == pytest.approx(case["efficiency"], abs=1e-3) and "assumes" not in printed
    assert float(nanoseconds) == pytest.approx(1e9 * case["dark_count_time"] * result.runs[0].units["time_s"], rel=0.02)


#: The energy of this junction relaxes in RC = 0.5 ns. Without a pulse it hardly ever switches.
SLOW_TO_WARM = {
    "junction": {"critical_current": "1 uA", "capacitance": "1 pF", "resistance": "500 ohm", "temperature": "100 mK"},
    "bias": "0.895 uA",
    "threshold": "pi",
    "method": "direct",
    "realizations": 20000,
    "seed": 1,
}


def after_a_pulse(nanoseconds, **more):
    signal = {"shape": "gaussian", "amplitude": "58 nA", "at": f"{nanoseconds} ns", "width": "0.05 ns"}
    settings = SLOW_TO_WARM | {"study": "probability", "signal": signal, "max_time": f"{nanoseconds + 0.3} ns"}
    return jjtool.simulate(settings | more, backend="cpu")


@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_a_pulse_that_comes_before_the_junction_is_warm_draws_a_warning_whose_cures_agree():
    with pytest.warns(match="takes about 3.3 ns to warm up"):
        cold = after_a_pulse(0.3).runs[0]
    thermal, late = after_a_pulse(0.3, start="thermal").runs[0], after_a_pulse(3.6).runs[0]
    assert cold.probability == after_a_pulse(0.3, start="rest").runs[0].probability < thermal.probability / 2
    assert late.probability == pytest.approx(thermal.probability, abs=4 * 2**0.5 * thermal.probability_stderr)


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
@pytest.mark.parametrize(
    ("bias", "signal"),
    [
        (0.8, {"shape": "gaussian", "amplitude": 0.01, "at": 80, "width": 2}),
        (-0.8, {"shape": "gaussian", "amplitude": -0.5, "at": 80, "width": 0.1}),
        (0.5, {"shape": "table", "points": [[0, 0], [8, 0.29], [79, 0.29], [79.1, 0.7], [79.2, 0.29]]}),
        (0.6, {"shape": "gaussian", "amplitude": 0.3, "at": 80, "width": 2}),
        (0.8, {"shape": "gaussian", "amplitude": 0.3, "at": 80, "width": 2}),
    ],
)
def test_after_a_late_pulse_the_warning_comes_exactly_if_a_thermal_start_gives_more(bias, signal):
    junction = {"V0": 1, "beta": 0.1, "theta": 0.03}
    settings = {"study": "probability", "junction": junction, "bias": bias, "signal": signal, "threshold": "pi"}
    settings |= {"max_time": 90, "realizations": 10**5, "seed": 1}
    cold, warm = (jjtool.simulate(settings | start, backend="cpu") for start in ({}, {"start": "thermal"}))
    differs = warm.runs[0].probability - cold.runs[0].probability > 3 * 2**0.5 * warm.runs[0].probability_stderr
    assert any("warm up" in text for text in cold.warnings) == differs


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
@pytest.mark.parametrize(
    ("ramp", "is_cold"), [({"rate": 0.01, "start": 0.6}, True), ({"rate": 0.004, "start": 0}, False)]
)
def test_under_a_ramp_the_warning_comes_if_it_leaves_no_time_to_warm_up(ramp, is_cold):
    settings = {"study": "probability", "junction": {"V0": 1, "beta": 0.05, "theta": 0.02}, "threshold": "pi"}
    settings |= {"ramp": ramp, "max_time": (0.92 - ramp["start"]) / ramp["rate"], "realizations": 10**5, "seed": 1}
    cold, warm = (jjtool.simulate(settings | start, backend="cpu") for start in ({}, {"start": "thermal"}))
    differs = warm.runs[0].probability - cold.runs[0].probability > 3 * 2**0.5 * warm.runs[0].probability_stderr
    assert any("warm up" in text for text in cold.warnings) == differs == is_cold


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_the_dark_probability_is_that_of_a_warm_junction_unless_the_start_is_chosen():
    def dark(**more):
        signal = {"shape": "gaussian", "amplitude": "55 nA", "at": "4 ns", "width": "0.15 ns"}
        settings = {key: SLOW_TO_WARM[key] for key in ("junction", "threshold", "seed")} | {"bias": "0.925 uA"}
        settings |= {"study": "detection", "signal": signal, "max_time": "5 ns", "target_error": 0.03}
        (case,) = jjtool.simulate(settings | more, backend="cpu").analysis["detection"]
        return case["dark_probability"], case["dark_probability_stderr"]

    (default, error), (cold, _) = dark(), dark(start="rest")
    warm, warm_error = dark(start="thermal", method="direct", realizations=500_000)
    assert cold < 0.8 * default and default == pytest.approx(warm, abs=4 * np.hypot(error, warm_error))


WEAK_SINE = {"shape": "sine", "amplitude": 0.003, "omega": 0.7}
SHORT_PULSE = {"shape": "gaussian", "amplitude": "0.1 uA", "at": "0.6 ns", "width": "0.04 ns"}
ONE_JUNCTION = ".model m jj(rtype=0, icrit=1u, cap=1p, rn=400)\nB1 a 0 m\nIB 0 a dc 0\n.temp 0.5\n"
CIRCUIT = {"circuit": {"netlist": ONE_JUNCTION, "source": "IB"}, "threshold": "p(B1) > pi", "signal": SHORT_PULSE}
HEATED = {
    "junction": {"V0": 1, "beta": 0.05, "theta": 0.005},
    "noise": {"kind": "white", "intensity": 0.00075},
    "signal": {"shape": "gaussian", "amplitude": 0.88, "at": 20, "width": 5},
    "bias": 0,
    "max_time": 40,
}
SHORT_RAMP = {
    "junction": {"critical_current": "1 uA", "capacitance": "1 pF", "resistance": "500 ohm", "temperature": "0.5 K"},
    "ramp": {"start": "0.85 uA", "stop": "0.86 uA", "rate": "2 A/s"},
    "signal": SHORT_PULSE | {"at": "4.5 ns", "amplitude": "0.3 uA"},
    "threshold": "pi",
}
RINGING = {"junction": {"V0": 1, "beta": 0.001, "theta": 0.02}, "ramp": {"rate": 1e-3}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (HEATED | {"study": "probability", "start": "thermal"}, "the temperature that its added noise"),
        (
            RINGING | {"study": "switching", "ramp.stop": 1.2},
            "about 6.5e.03 time units to warm up.*make the ramp slower",
        ),
        (RINGING | {"signal": WEAK_SINE, "start": "thermal", "ramp.stop": 1.2}, "to compare switching currents"),
        (SHORT_RAMP | {"method": "direct"}, "keeps running"),
        (CIRCUIT | {"bias": "0.7 uA", "max_time": "50 ns", "method": "direct"}, "keeps running"),
        (CIRCUIT | {"bias": "0.85 uA", "max_time": "1 ns", "method": "direct", "start": "rest"}, "keeps running"),
    ],
    ids=["added noise", "a fast ramp", "a ramp's end", "a short ramp", "a bias that is switched on", "a cold circuit"],
)
def test_a_result_that_depends_on_the_start_or_the_end_draws_a_warning(settings, words):
    with pytest.warns(jjtool.AccuracyWarning, match=words):
        jjtool.simulate({"study": "detection", "realizations": 4000, "seed": 1} | settings, backend="cpu")


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_a_dark_count_time_that_includes_the_warm_up_draws_a_warning():
    more = {"study": "detection", "bias": "0.935 uA", "start": "rest"}
    assert any("warming up" in text for text in after_a_pulse(1, **more).warnings)
    assert not after_a_pulse(1, **more | {"start": "thermal"}).warnings


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_splitting_warns_of_a_thermal_start_only_until_it_is_forgotten():
    more = {"start": "thermal", "bias": "0.87 uA", "method": "splitting", "target_error": 0.3, "realizations": 100}
    assert any("rare starts" in text for text in after_a_pulse(1, **more).warnings)
    assert not after_a_pulse(4, **more).warnings


@pytest.mark.parametrize(("spike", "end", "is_cold"), [(0.3, 50, True), (5, 5.5, False)])
def test_a_table_is_judged_by_the_time_of_its_first_pulse(spike, end, is_cold):
    points = [(0, 0), (spike - 0.1, 0), (spike, 30), (spike + 0.1, 0), (end, 0)]
    signal = {"shape": "table", "points": [[f"{time} ns", f"{current} nA"] for time, current in points]}
    plan = make_plan(SLOW_TO_WARM | {"study": "probability", "signal": signal, "max_time": f"{end} ns"})
    assert any("warm up" in text for text in plan.warnings) == is_cold


def test_a_system_without_a_well_never_forgets_its_start():
    (run,) = make_plan(SLOW_TO_WARM | {"study": "probability", "max_time": "1 us"}).runs
    assert share_decided_by_the_start(run.problem, 0.0, 10.0) == 1
