"""The junction as a lab has it, against reference values, theory, and the same thing said another way."""

import numpy as np
import pytest
from scipy import constants, integrate, stats

from jjtool import theory
from jjtool.kernels.program import program_for
from jjtool.results.statistics import Statistics
from tests.helpers import DEVICE, assert_moments, lab_junction, resumed, run_of, simulate, walkers_after

SHUNTED = lab_junction("2 kohm", "2.5 K", shunt={"resistance": "150 ohm", "capacitance": "1 pF"})
COLOURED = {"kind": "coloured", "rms": "200 nA", "correlation_time": "10 ps"}
RETRAPPING = {
    "study": "switching",
    "junction": lab_junction("600 ohm"),
    "start": "running",
    "ramp": {"start": 0.5, "stop": 0, "rate": "10 MHz"},
    "readout": {"voltage": "20 uV", "time": "0.2 ns"},
}
NORMAL = {"V0": 1, "beta": 0.3, "theta": 0.2}


@pytest.mark.parametrize(
    ("settings", "nanoseconds", "error", "count"),
    [
        ({"junction": SHUNTED, "bias": "0.55 uA", "threshold": "pi"}, 13.23, 0.09, 1000),
        ({"junction": lab_junction(), "bias": "0.6 uA", "threshold": "pi", "noise": COLOURED}, 1.120, 0.008, 4000),
        (
            {"junction": lab_junction(), "bias": 0.6, "threshold": "pi", "noise": {"kind": "shot", "current": "3 uA"}},
            0.713,
            0.003,
            4000,
        ),
        ({"junction": DEVICE, "bias": 0.56, "readout": {"voltage": "50 uV", "time": "50 ns"}}, 984, 43, 30),
    ],
    ids=["shunt", "coloured", "shot", "readout"],
)
def test_references_from_a_program_in_si_units(pool, many, settings, nanoseconds, error, count):
    samples = simulate(pool, settings, realizations=count * many)
    unit = samples.run.lab.time * 1e9
    assert not samples.run.report.warnings
    assert_moments(samples, nanoseconds / unit, error / unit)


def test_retrapping_currents(pool, many):
    samples = simulate(pool, RETRAPPING, realizations=150 * many)
    assert_moments(samples, 0.1572, 0.0002, bias=0)
    assert samples.value.std() == pytest.approx(0.0102, rel=5 / np.sqrt(len(samples.value)))


def test_a_shunt_with_a_huge_capacitor_is_ohmic_damping(cpu):
    junction = {"V0": 1, "beta": 0.1, "theta": 0.1, "shunt": {"resistance": 5, "capacitance": 1e9}}
    rate = theory.fokker_planck_rate(0.5, 1, 0.3, 0.1).rate
    assert_moments(simulate(cpu, {"junction": junction, "bias": 0.5, "threshold": 4}, realizations=20_000), 1 / rate)


@pytest.mark.parametrize(("capacitance", "resistance"), [(3, 2), (1e-4, 0.01)], ids=["slow", "stiff"])
def test_equipartition_holds_with_a_shunt(cpu, capacitance, resistance):
    shunt = {"resistance": resistance, "capacitance": capacitance}
    run = run_of(
        {"junction": {"V0": 1, "beta": 0.1, "theta": 0.01, "shunt": shunt}, "bias": 0.1}, scheme="baoab", max_time=1e6
    )
    walkers, states = walkers_after(cpu, run, 16, 200), []
    for _ in range(600):
        walkers = resumed(cpu, run, walkers, 20)
        states.append(walkers["state"])
    variances = np.concatenate(states).var(axis=0) * [np.sqrt(1 - 0.1**2), 1, capacitance]
    assert variances == pytest.approx(0.01, rel=0.05)


def test_a_thermal_start_is_boltzmanns_distribution_in_the_well():
    run = run_of({"junction": NORMAL, "bias": 0.5, "start": "thermal"}, scheme="baoab")
    phase, stored = program_for(run).starts_of(0, 40_000).T
    speed = stored + run.step / 2 * (0.5 - np.sin(phase))
    grid = np.linspace(-np.pi - np.arcsin(0.5), np.pi - np.arcsin(0.5), 5000)
    mass = integrate.cumulative_trapezoid(np.exp((np.cos(grid) + 0.5 * grid) / 0.2), grid, initial=0)
    assert stats.kstest(phase, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 1e-3
    assert stats.kstest(speed / np.sqrt(0.2), "norm").pvalue > 1e-3
    assert abs(np.corrcoef(phase, speed)[0, 1]) < 0.02


def test_drawn_starts_depend_on_the_index_alone(pool):
    signal = {"shape": "sine", "amplitude": 0.1, "omega": 1, "phase": "random"}
    settings = {"junction": NORMAL, "bias": 0.5, "start": "thermal", "signal": signal}
    few, more = (simulate(pool, settings, realizations=count).steps for count in (70, 700))
    assert np.array_equal(few, more[:70]) and len(set(few)) > 50


def quadrature(force, theta, start, end):
    x = np.linspace(start - 8, end, 40_001)
    energy = -integrate.cumulative_trapezoid(force(x), x, initial=0) / theta
    inner = np.exp(energy) * integrate.cumulative_trapezoid(np.exp(-energy), x, initial=0)
    return integrate.trapezoid(inner[x >= start], x[x >= start]) / theta


def test_without_capacitance_in_lab_units(pool, many):
    flux = constants.hbar / (2 * constants.e)
    kelvin = 0.05 * flux * 1e-6 / constants.k
    samples = simulate(
        pool,
        {"junction": lab_junction(temperature=f"{kelvin} K", capacitance="0 F"), "bias": 0.8},
        realizations=2000 * many,
    )
    assert samples.run.lab.time == pytest.approx(flux / 1e-6 / 200)
    assert_moments(samples, 194.117)


@pytest.mark.parametrize(
    ("relation", "function", "bias", "level"),
    [
        ("sin(phi) + 0.4*sin(2*phi + 1)", lambda x: np.sin(x) + 0.4 * np.sin(2 * x + 1), 0.5, 4),
        ("sin(phi) + 0.4*sin(2*phi + 1)", lambda x: np.sin(x) + 0.4 * np.sin(2 * x + 1), -0.9, -4),
        ("sin(phi/2)*sign(cos(phi/2))", lambda x: np.sin(x / 2) * np.sign(np.cos(x / 2)), 0.6, 4),
        ("sin(phi/2)", lambda x: np.sin(x / 2), 0.7, 6),
    ],
    ids=["diode", "reversed", "jump", "4 pi"],
)
def test_other_relations_against_the_double_integral(cpu, relation, function, bias, level):
    junction = {"V0": 1, "beta": 1, "theta": 0.2, "capacitance": 0, "current_phase": relation}
    samples = simulate(cpu, {"junction": junction, "bias": bias, "threshold": level, "start": 0}, realizations=10_000)
    sign = np.sign(bias)
    assert_moments(samples, quadrature(lambda x: abs(bias) - sign * function(sign * x), 0.2, 0, abs(level)))


def test_a_falling_ramp_is_the_mirror_image_of_a_rising_one(cpu):
    def moments(delta, stop, **more):
        junction = NORMAL | {"theta": 0.02, "current_phase": f"sin(phi) + 0.3*sin(2*phi + {delta})"}
        settings = {"study": "switching", "junction": junction, "ramp": {"rate": 1e-4, "stop": stop}} | more
        return Statistics(simulate(cpu, settings, realizations=1500)).moments

    up, down, mirrored = moments(1.2, 2), moments(1.2, -2), moments(-1.2, 2)
    assert down.mean == pytest.approx(-mirrored.mean, abs=6 * down.stderr) and down.skewness > 0 > mirrored.skewness
    assert -down.mean > up.mean + 0.3


def test_a_plain_junction_and_a_model_ramp_down_too(cpu):
    ramp = {"study": "switching", "ramp": {"rate": 1e-4, "stop": -1}, "realizations": 1500}
    exact = theory.fokker_planck_switching(1, 0.3, 0.03, 1e-4)[0].moments()[0]
    model = {"force": {"x": "gamma - sin(x)"}, "beta": 0.3, "theta": 0.03}
    junction = {"junction": NORMAL | {"theta": 0.03}}
    for system in (junction, junction | {"method": "fokker_planck"}, {"model": model, "threshold": "x < -pi"}):
        assert_moments(simulate(cpu, ramp | system), -exact, bias=0.003)


def test_beyond_the_critical_current(cpu):
    junction = {"V0": 1, "beta": 1, "theta": 0, "capacitance": 0}
    exact = integrate.quad(lambda x: 1 / (1.5 - np.sin(x)), 0, np.pi)[0]
    assert simulate(cpu, {"junction": junction, "bias": 1.5}, realizations=1).value[0] == pytest.approx(
        exact, rel=0.008
    )
    fast = {"study": "switching", "junction": NORMAL | {"theta": 0}, "realizations": 1}
    assert simulate(cpu, fast | {"ramp": {"rate": 0.1}}).censored[0]
    assert 1 < simulate(cpu, fast | {"ramp": {"rate": 0.1, "stop": 3}}).value[0] < 2


@pytest.mark.parametrize(
    "settings",
    [
        {"junction": NORMAL | {"theta": 0.1}, "bias": 0.55, "readout": {"voltage": 1, "time": 20}},
        pytest.param(
            {"junction": SHUNTED, "bias": 0.47, "readout": {"voltage": "300 uV", "time": "1 ns"}},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {key: value for key, value in RETRAPPING.items() if key not in ("study", "ramp")} | {"bias": 0.195},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["readout", "phase diffusion", "retrapping"],
)
def test_splitting_agrees_with_direct_runs(cpu, settings):
    direct = Statistics(simulate(cpu, settings, realizations=3000)).moments
    assert_moments(simulate(cpu, settings, method="splitting", target_error="3%"), direct.mean, direct.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {
            "study": "switching",
            "junction": DEVICE,
            "ramp": {"rate": "50 kHz"},
            "readout": {"voltage": "50 uV", "time": "1 ns"},
        },
        RETRAPPING | {"ramp": {"start": 0.3, "stop": 0, "rate": "20 kHz"}},
    ],
    ids=["switching", "retrapping"],
)
def test_splitting_finds_a_ramps_distribution(cpu, settings):
    direct = Statistics(simulate(cpu, settings, realizations=500)).moments
    assert_moments(simulate(cpu, settings, method="splitting", target_error="10%"), direct.mean, direct.stderr, bias=0)


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"junction": NORMAL, "bias": 0.5, "start": "thermal", "step": 1.2}, "may bias"),
        ({"junction": DEVICE, "bias": 0.45, "threshold": "running", "start": "thermal", "max_time": 1}, "short-lived"),
        ({"junction": DEVICE, "bias": 0.45, "threshold": "running", "max_time": 1}, "short-lived"),
        ({"junction": NORMAL | {"theta": 0.05}, "bias": 0.5, "readout": {"voltage": 9, "time": 5}}, "above the ohmic"),
        ({"junction": NORMAL | {"current_phase": "sin(phi/2)"}, "bias": 0.7, "threshold": "pi"}, "inside the well"),
        ({"junction": NORMAL, "bias": 0.5, "noise": {"kind": "levy", "alpha": 1, "intensity": 0.01}}, "heavy tail"),
    ],
)
def test_warnings(settings, word):
    assert any(word in warning for warning in run_of(settings).report.warnings)


def test_a_lasting_run_draws_no_warning_and_a_slow_filter_gets_double():
    assert not run_of({"junction": NORMAL | {"beta": 0.02}, "bias": 0.5, "threshold": "running"}).report.warnings
    slow = run_of({"junction": NORMAL | {"theta": 0}, "bias": 2, "readout": {"voltage": 3, "time": 1e6}})
    assert slow.discretisation.precision == "double"
