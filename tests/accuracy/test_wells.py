"""Splitting is right, or says by name why it can't be."""

import math

import pytest

from jjtool.errors import InputError, SettingError
from jjtool.results.statistics import Statistics
from jjtool.session.planning import make_plan
from tests.helpers import assert_mean, changed, overdamped, run_of, simulate

SPLITTING = {"method": "splitting", "target_error": 0.04}
WELL = overdamped("x - x^3", 0.04, -1, "x > 0.5")


def assert_mean_time(samples, exact):
    moments = Statistics(samples).moments
    assert abs(moments.mean - exact) < 4 * moments.stderr + 0.01 * exact and not samples.run.report.warnings


@pytest.mark.parametrize(("start", "theta", "exact"), [(-2.5, 0.04, 2449), (-2, 0.04, 2449), (-2.5, 0.025, 101897)])
def test_a_start_far_from_the_bottom(cpu, start, theta, exact):
    assert_mean_time(simulate(cpu, changed(WELL, start={"x": start}, theta=theta) | SPLITTING), exact)


def test_a_well_with_no_curvature(cpu):
    assert_mean_time(simulate(cpu, overdamped("-sign(x)", 0.125, 0, "x > 1") | SPLITTING), 0.25 * 2979.958 - 1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            changed(
                overdamped("", 0.035, 0, "x > 0.8"),
                force={"x": "-x + 0.15*y", "y": "y - y^3 + 0.15*x"},
                start={"x": -0.15, "y": -1.01},
            ),
            "another well",
        ),
        (overdamped("-8*x*(x + 1)*(x + 2.2)", 0.3, 0, "x > 0.5"), "another well"),
        (overdamped("x - x^3 - 0.05", 0.025, {"normal": [0.97, 1e-6]}, "x > 1.35"), "another well"),
        (
            overdamped("-x*(x^2 - 1)*(x^2 - 4)/4", 0, 0, "x > 1.6")
            | {"noise": {"kind": "white", "intensity": 0.06, "acts_on": {"x": "1 + 0.1*x"}}},
            "another well",
        ),
        (overdamped("0.1 - sin(x)", 0.25, 0, "x > 3"), "another well"),
        (overdamped("x^3 - x", 0.04, 0, "x > 1.5"), "the other way"),
        (changed(WELL, start={"x": -0.1}), "escape before they settle"),
        (overdamped("1", 0.1, 0, "x > 10"), "aren't exponential"),
    ],
    ids=[
        "hidden channel",
        "well behind",
        "drawn start",
        "multiplicative",
        "washboard",
        "open behind",
        "start on the top",
        "no barrier",
    ],
)
def test_what_it_cannot_serve_is_refused_by_name(cpu, settings, words):
    with pytest.raises(SettingError, match=words):
        simulate(cpu, settings | SPLITTING)


@pytest.mark.slow
def test_a_route_that_progress_ignores_is_found(cpu):
    """Nearly all escape by y, but the given progress knows only x."""
    force = {"x": "-x", "y": "-8*y + 64*y^2"}
    settings = changed(overdamped("", 0.0022, 0, "x > 0.3 or y > 0.2"), force=force)
    moments = Statistics(simulate(cpu, changed(settings, progress="x") | SPLITTING)).moments
    assert_mean(simulate(cpu, settings, realizations=1000).value, moments.mean, moments.stderr, bias=0.01)


@pytest.mark.slow
def test_checks_that_would_take_hours_are_left_out_with_a_warning():
    """A stiff y sets the step, and x takes over 1e5 of those to relax."""
    settings = changed(overdamped("", 0.05, 0, "x > 1"), force={"x": "-x", "y": "-3e4*y"})
    run = run_of(settings | SPLITTING)
    assert "too many steps to check" in run.report.warnings[0] and "splitting will be slow" in run.report.warnings[1]
    assert {run.report.conditions[name] for name in ("single well", "early escapes")} == {"unchecked"}
    assert "early_escapes" not in run.report.figures["splitting"]


def test_a_junction_that_escapes_backwards_too():
    low = {"junction": {"V0": 1, "beta": 1, "theta": 0.25}, "bias": 0.05, "threshold": "pi"}
    with pytest.raises(InputError, match="also escapes backwards"):
        make_plan(low | SPLITTING)
    assert "also escapes backwards" in make_plan(low | {"method": "fokker_planck"}).warnings[-1]
    assert not make_plan(low | SPLITTING | {"bias": 0.25}).warnings


def test_a_junction_whose_times_are_not_exponential():
    warm = {"junction": {"V0": 1, "beta": 0.002, "theta": 0.2}, "bias": 0.5}
    assert "aren't exponential" in make_plan(warm | SPLITTING).warnings[0]


def test_a_junction_with_a_second_well_before_its_threshold(cpu):
    far = {"junction": {"V0": 1, "beta": 2, "theta": 0.17}, "bias": 0.5, "threshold": 10}
    with pytest.raises(InputError, match="caught in another well"):
        make_plan(far | SPLITTING)
    running = far | {"junction": {"V0": 1, "beta": 0.1, "theta": 0.12}}
    moments = Statistics(simulate(cpu, running | SPLITTING)).moments
    assert_mean(simulate(cpu, running, realizations=5000).value, moments.mean, moments.stderr)


CHAIN = {"sites": 3, "force": {"p": "gamma - sin(p) + left(p) - 2*p + right(p)"}, "beta": 0.5, "start": {"p": 0.77}}
PARTICLE = {"force": {"x": "gamma - sin(x)"}, "beta": 0.5, "theta": 0.1, "start": {"x": 0.5}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "realizations"),
    [
        (
            {"model": CHAIN | {"theta": 0.1}, "bias": 0.7, "threshold": "mean(p) > pi"}
            | {"study": "probability", "max_time": 100},
            200_000,
        ),
        (
            {"model": PARTICLE, "bias": 0.5, "threshold": "x > pi", "noise": {"kind": "shot", "rate": 1, "size": 0.05}},
            500,
        ),
        (
            {"model": PARTICLE | {"theta": 0.05}, "threshold": "x > pi", "study": "switching"}
            | {
                "ramp": {"start": 0.48, "rate": 2e-6},
                "noise": {"kind": "coloured", "rms": 0.05, "correlation_time": 2},
            },
            1000,
        ),
    ],
    ids=["probability of a chain", "small shot noise", "ramp with coloured noise"],
)
def test_splitting_of_a_wide_model_agrees_with_a_direct_run(cpu, settings, realizations):
    split = Statistics(simulate(cpu, settings | SPLITTING)).summary_entries()
    direct = Statistics(simulate(cpu, settings, realizations=realizations)).summary_entries()
    value, error = ("probability", "probability_stderr") if "probability" in direct else ("mean", "stderr")
    assert abs(split[value] - direct[value]) < 4 * math.hypot(split[error], direct[error])
