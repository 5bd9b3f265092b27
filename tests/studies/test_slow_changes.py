"""A time average must allow for the slow modes of a whole chain, and for slow drives wherever they are written."""

import math

import pytest

import jjtool
from tests.helpers import overdamped, run_of

ELASTIC = "left(x) - 2*x + right(x)"


def average_of(expression, force="-x", theta=0.01, **more):
    model = overdamped(force, theta, 0, "")["model"] | more
    return {"study": "voltage", "model": model, "average": expression, "max_time": 200, "realizations": 8, "seed": 1}


@pytest.mark.parametrize("inertia", [False, True])
@pytest.mark.parametrize("sites", [64, 300])
def test_a_pinned_chain_has_the_relaxation_time_of_its_longest_wave(sites, inertia):
    report = run_of(average_of("mean(x)", f"{ELASTIC} - max(0, 1 - site)*x", sites=sites, inertia=inertia)).report
    assert report.correlation_time == pytest.approx(1 / (2 * math.sin(math.pi / (4 * sites + 2))) ** 2, rel=0.03)
    assert "give settle" in " ".join(report.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("restoring", "time"), [("x", 1.0), ("max(0, 1 - site)*x", 1 / (2 * math.sin(math.pi / 4002)) ** 2)]
)
def test_the_time_of_a_very_long_chain_grows_with_its_length_only_without_a_gap(restoring, time):
    force = {"x": f"{ELASTIC} - {restoring}", "y": "-2*y", "z": "-2*z"}
    settings = average_of("mean(x)", sites=1000) | {"settle": 8, "max_time": 5}
    report = run_of(settings | {"model": settings["model"] | {"force": force}}).report
    assert report.correlation_time == pytest.approx(time, rel=0.05)


def test_the_burn_in_lets_a_short_chain_stretch():
    """Each bond, and the spring at the pinned end, carries the pull of 0.1."""
    force = f"{ELASTIC} - max(0, 1 - site)*x + 0.1*max(0, site - 14)"
    result = jjtool.simulate(average_of("mean(x)", force, 1e-4, sites=16) | {"max_time": 2000}, backend="cpu")
    assert result.runs[0].mean == pytest.approx(0.1 * 17 / 2, rel=0.04) and not result.warnings


def modulated(gain):
    return average_of("x^2") | {"noise": {"kind": "white", "intensity": 1, "acts_on": {"x": gain}}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (modulated("cos(0.0005*t)"), "of a drive's period"),
        (modulated("sin(t) + sin(1.001*t)"), "beat with the period 6283"),
        (average_of("x", "-x + floor(t/500) - 2*floor(t/1000)"), "20% of a drive's period"),
        (average_of("x*cos(2.001*t)", "-x + cos(2*t)"), "beat with the period 6283"),
    ],
)
def test_a_slow_drive_is_noticed_in_a_noise_a_fold_or_the_average(settings, words):
    assert words in " ".join(run_of(settings).report.warnings)
