"""Splitting under drives and within `max_time`, against exact values and direct runs."""

import numpy as np
import pytest

from benchmarks.driven import COVERED, EXACT
from jjtool import theory
from jjtool.errors import InputError, SettingError
from jjtool.results.statistics import Statistics
from jjtool.session.planning import make_plan
from jjtool.systems.problem import PassageProbability
from tests.helpers import assert_moments, changed, overdamped, run_of, simulate

slow = pytest.mark.slow
SINE = {"shape": "sine", "amplitude": 0.1, "omega": 0.85}


def junction(beta, theta, **more):
    return {"junction": {"V0": 1, "beta": beta, "theta": theta}, "bias": 0.5, "threshold": 4} | more


def found(pool, settings, **more):
    result = Statistics(simulate(pool, settings, **more))
    return result.probability[:2] if result.run.observes(PassageProbability) else result.rate


def assert_agree(one, other):
    assert abs(one[0] - other[0]) < 4 * np.hypot(one[1], other[1]) + 0.006 * other[0], (one, other)


@pytest.mark.parametrize("name", ["a weaker pulse", "a sine, with inertia"])
def test_exact_values(pool, many, name):
    settings, exact = EXACT[name]
    assert_agree(found(pool, settings, method="splitting", target_error=0.1 / many**0.5), (exact, 0))


@pytest.mark.parametrize(
    "name", ["a pulse", pytest.param("the weakest pulse", marks=slow), pytest.param("a sine, without", marks=slow)]
)
def test_more_exact_values(cpu, name):
    settings, exact = EXACT[name]
    assert_agree(found(cpu, settings, method="splitting", target_error=0.04), (exact, 0))


WITHIN = {"study": "probability"}
AGAINST_DIRECT = {
    "a sharp resonance": (junction(0.03, 0.065, signal=SINE | {"amplitude": 0.02, "phase": "random"}), 8000),
    "repeated pulses": (
        junction(0.3, 0.06, signal={"shape": "rectangle", "amplitude": 0.2, "at": 3, "width": 3, "every": 17.3}),
        3000,
    ),
    "a model from afar": (overdamped("x - x^3 + 0.15*cos(0.5*t)", 0.027, -4, "x > 0.8"), 2000),
    "a burst": (COVERED["a burst on resonance, with a random phase"], 10**6),
    "a thermal start": (junction(0.2, 0.07, start="thermal", max_time=25) | WITHIN, 2 * 10**6),
    "a ramp": (
        {"junction": {"V0": 1, "beta": 0.5, "theta": 0.06}, "ramp": {"rate": 0.02}, "max_time": 38} | WITHIN,
        10**6,
    ),
    "a model's pulse": (
        overdamped("x - x^3 + 0.2*exp(-(t - 5)^2/4)", 0.025, -1, "x > 0.5") | {"max_time": 15} | WITHIN,
        10**6,
    ),
}


@slow
@pytest.mark.parametrize("name", AGAINST_DIRECT)
def test_against_direct_runs(cpu, name):
    settings, count = AGAINST_DIRECT[name]
    assert_agree(found(cpu, settings, method="splitting", target_error=0.02), found(cpu, settings, realizations=count))


@slow
def test_along_a_slow_ramp(cpu):
    settings = {
        "study": "switching",
        "junction": {"V0": 1, "beta": 0.3, "theta": 0.03},
        "ramp": {"rate": 1e-6},
        "signal": SINE,
    }
    direct = Statistics(simulate(cpu, settings, realizations=500)).moments
    assert_moments(simulate(cpu, settings, method="splitting", target_error=0.1), direct.mean, direct.stderr, bias=0)


def test_a_long_time_goes_by_the_rate(cpu):
    settings = junction(0.3, 0.04, max_time=1e8) | WITHIN
    exact = -np.expm1(-1e8 * theory.fokker_planck_rate(0.5, 1, 0.3, 0.04).rate)
    assert_agree(found(cpu, settings, method="splitting", target_error=0.03), (exact, 0))


@slow
@pytest.mark.parametrize("start", [0, 0.6, 0.75, {"uniform": [-0.75, 0.75]}])
def test_a_probability_from_the_rate_includes_the_escapes_from_a_high_start(cpu, start):
    settings = overdamped("-x", 0.025, start, "x > 1") | {"max_time": 3000} | WITHIN
    exact = found(cpu, settings, method="fokker_planck")[0]
    samples = simulate(cpu, settings, method="splitting", target_error=0.03)
    assert samples.estimate.found_by == "rate"
    assert_agree(samples.estimate.probability, (exact, 0))


def suddenly_driven(amplitude):
    """The sine begins at its crest, which makes the junction ring. Later escapes come at a rate below 1e-7."""
    return junction(0.05, 0.008, signal={"shape": "sine", "amplitude": amplitude, "omega": 0.1, "phase": 1.57})


@slow
def test_a_probability_from_the_rate_includes_the_escapes_when_a_drive_is_switched_on(cpu):
    settings = suddenly_driven(0.365) | WITHIN
    early = found(cpu, settings, max_time=130, realizations=10**6)
    samples = simulate(cpu, settings, max_time=3e4, method="splitting", target_error=0.05)
    probability, late = samples.estimate.probability, samples.estimate.rate * 3e4
    assert late < early[0] / 3
    assert_agree(probability, (early[0] + late, early[1]))


def test_there_is_no_rate_if_many_escape_when_a_drive_is_switched_on():
    with pytest.raises(SettingError, match="escape before they settle"):
        run_of(suddenly_driven(0.38), method="splitting")


@slow
@pytest.mark.parametrize("start", [0.95, -0.9])
def test_a_ringing_model_that_starts_high_in_its_well(cpu, start):
    settings = changed(overdamped("-x", 0.02, start, "x > 1"), inertia=True, beta=0.2) | {"max_time": 30} | WITHIN
    direct = found(cpu, settings, realizations=4 * 10**6, step=0.05)
    assert_agree(found(cpu, settings, method="splitting", target_error=0.05, step=0.05), direct)


def test_a_chance_out_of_reach_gets_limits_and_a_warning(cpu):
    estimate = simulate(cpu, junction(0.3, 0.01, max_time=0.5) | WITHIN, method="splitting").estimate
    assert estimate.probability.value == 0 < estimate.probability.high < 0.01 and "no way" in estimate.warnings[0]


@pytest.mark.parametrize(
    "settings",
    [
        junction(0.3, 0.05, signal={"shape": "gaussian", "amplitude": 0.1, "at": 5, "width": 1}),
        junction(0.3, 0.05, signal=[SINE, SINE | {"omega": 0.85 * 2**0.5}]),
        overdamped("x - x^3 + 0.1*tanh(t)", 0.03, -1, "x > 0"),
    ],
)
def test_there_is_no_rate_unless_the_drive_repeats(settings):
    with pytest.raises(InputError, match="study: probability"):
        make_plan(settings | {"method": "splitting"})
