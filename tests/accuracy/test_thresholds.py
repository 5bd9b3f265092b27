"""However a threshold is written, and however many are met at once, the first true passage is recorded."""

import numpy as np
import pytest

from benchmarks.awkward.exact import exact_time
from benchmarks.awkward.families import Shape
from jjtool.errors import SettingError
from tests.helpers import assert_mean, changed, overdamped, simulate

PAIR = {"force": {"x": "-x", "y": "-y"}, "beta": 1, "theta": 0.5, "inertia": False}


@pytest.mark.parametrize(
    "threshold",
    ["x > 2.5", "log(x) > 0.916291", "sqrt(x) > 1.581139", "x^3 > 15.625", "exp(4*x) > 22026.47", "floor(x/2.5) > 0.5"],
)
def test_every_spelling_gives_the_double_integrals_mean(cpu, threshold):
    samples = simulate(cpu, overdamped("1 - x", 0.2, 1, threshold), realizations=50_000)
    assert_mean(samples.value, 233.07, bias=0.005)
    assert not samples.run.report.warnings


DOUBLE_WELL = Shape("15*((1.44*u - 0.94) - (1.44*u - 0.94)^3)", {}, -0.9)
BELOW_A_POLE = Shape("4.7/(u + 0.08) - 7.7", {}, -0.08, (-0.08,))


@pytest.mark.parametrize(
    ("shape", "threshold"),
    [
        # Steep in the well: the bridge sees a threshold a few steps away, and has thousands of tries at it.
        (DOUBLE_WELL, "atan(9*x) > atan(9)"),
        (DOUBLE_WELL, "atan(7*x) > atan(7)"),
        # Gently curved, after a start that lies higher than the threshold.
        (BELOW_A_POLE, "x + 0.4*sin(2.2*x) > 1 + 0.4*sin(2.2)"),
    ],
)
def test_a_spelling_that_is_only_a_little_misleading(cpu, shape, threshold):
    samples = simulate(cpu, overdamped(shape.force.replace("u", "x"), 1, 0, threshold), realizations=200_000)
    assert_mean(samples.value, exact_time(shape), bias=0.005)
    assert not samples.run.report.warnings


@pytest.mark.parametrize("threshold", ["x + y > 2", "log(x + y + 1) > log(3)", "(x + y)^5 > 32"])
def test_so_it_does_with_two_coordinates(cpu, threshold):
    """(x + y) is the Ornstein–Uhlenbeck process of unit variance."""
    assert_mean(simulate(cpu, {"model": PAIR, "threshold": threshold}, realizations=50_000).value, 10.4284, bias=0.005)


def test_a_curved_threshold(cpu):
    """Free diffusion leaves a circle from its centre in r^2/4D."""
    free = PAIR | {"force": {"x": "0", "y": "0"}}
    samples = simulate(cpu, {"model": free, "threshold": "x^2 + y^2 > 1"}, realizations=50_000)
    assert_mean(samples.value, 0.5, bias=0.007)


def test_a_narrow_window_is_not_leapt(cpu):
    edge, window = (
        simulate(cpu, changed(overdamped("-x", 0.2, 0, text), inertia=True), realizations=20_000).value
        for text in ("x > 0.999", "abs(x - 1) < 0.001")
    )
    assert_mean(window, edge.mean(), edge.std() / len(edge) ** 0.5)


def test_a_reciprocal_is_met_on_its_own_side(pool):
    """Brownian motion leaves upwards with the chance 0.99/2.708."""
    samples = simulate(pool, overdamped("0", 0.5, 1, "1/x < 0.367879 or x < 0.01"), step=0.01, realizations=20_000)
    assert_mean(samples.condition == 0, 0.99 / 2.708)


@pytest.mark.parametrize("inertia", [True, False])
@pytest.mark.parametrize("threshold", ["x > 1.001 or x > 1", "x > 1.01 or 100*x > 100 or x > 1.02"])
def test_of_two_met_in_one_step_the_first_crossed_is_recorded(pool, inertia, threshold):
    samples = simulate(pool, changed(overdamped("1", 0.05, 0, threshold), inertia=inertia), realizations=2000)
    assert np.all(samples.condition == 1)


def test_a_threshold_that_is_undefined_on_the_way_is_an_error(cpu):
    with pytest.raises(SettingError, match="undefined where trajectories go"):
        simulate(cpu, {"model": PAIR, "threshold": "sqrt(x + 1) + y > 3"})
