"""Recorded quantities that hold a velocity without inertia, which is a mean over the interval between two samples."""

import numpy as np
import pytest

import jjtool
from jjtool.analysis.spectrum import Spectrum

SPIRAL = {"force": {"x": "-x - y", "y": "-y + x"}, "beta": 1, "theta": 0.5, "inertia": False}
MIXED = {"force": {"x": "-x", "y": "-y"}, "beta": 1, "theta": 0.5, "inertia": {"x": True, "y": False}}
pytestmark = pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")


def mean_of(quantity, model, **record):
    settings = {"study": "trajectories", "model": model, "max_time": 500, "realizations": 100, "seed": 1}
    traces = jjtool.simulate(settings | {"record": {"quantities": [quantity]} | record}, backend="cpu").runs[0].traces
    return traces[quantity][traces.t > 20].mean()


@pytest.mark.parametrize(
    ("quantity", "model"),
    [
        ("x^2 + x_dot", SPIRAL),
        ("x^2*exp(-t/1e9) + x_dot", SPIRAL),
        ("x^2*(1 + gamma) + x_dot", SPIRAL),
        ("x_dot^2 + y_dot", MIXED),
        ("mean(x^2 + x_dot)", SPIRAL | {"sites": 4}),
    ],
)
def test_the_other_terms_keep_their_thermal_mean(quantity, model):
    assert mean_of(quantity, model, every=0.25) == pytest.approx(0.5, rel=0.03)


def test_a_circulation_draws_a_warning_and_converges_with_the_interval():
    with pytest.warns(jjtool.AccuracyWarning, match="has a varying factor"):
        assert mean_of("x*y_dot - y*x_dot", SPIRAL, every=0.007) == pytest.approx(1, rel=0.035)


@pytest.mark.parametrize("quantity", ["x_dot*cos(t)", "x_dot^2", "x_dot*y_dot"])
def test_any_other_product_with_a_mean_velocity_draws_a_warning(quantity):
    with pytest.warns(jjtool.AccuracyWarning) as caught:
        mean_of(quantity, SPIRAL, every=0.1)
    assert "has a varying factor" in " ".join(str(one.message) for one in caught)


def test_a_notch_that_a_white_tail_fills_is_marked():
    """A mean over each interval of one weights the density by sinc², and the images of the tail make up the rest."""
    frequency = np.linspace(0.001, 0.5, 500)
    exact = 1 - 1 / (1 + ((frequency - 0.05) / 0.01) ** 2) + 1e-12
    recorded = exact * np.sinc(frequency) ** 2 + 1 - np.sinc(frequency) ** 2
    marked = Spectrum(frequency, recorded, 1000).may_be_aliased
    assert (recorded / exact)[~marked].max() < 1.055 and marked[:120].sum() < 15


@pytest.mark.parametrize(
    ("model", "more", "variance"),
    [
        (
            {"force": {"x": "-x"}, "theta": 0},
            {"noise": {"kind": "coloured", "rms": 1, "correlation_time": 0.1}},
            1 / 1.1,
        ),
        ({"force": {"x": "y - x", "y": "-10*y"}, "theta": {"x": 0, "y": 10}}, {}, 1 / 1.1),
    ],
    ids=["coloured noise", "filtered noise"],
)
def test_the_smoothing_of_a_continuous_velocity_draws_a_warning_until_it_is_slight(model, more, variance):
    settings = {"study": "trajectories", "model": model | {"beta": 1, "inertia": False}, "max_time": 200} | more
    settings |= {"realizations": 16, "seed": 1, "record": {"quantities": ["x_dot"]}}
    with pytest.warns(jjtool.AccuracyWarning, match="smooths its fast fluctuations"):
        jjtool.simulate(settings, backend="cpu")
    fine = {"record": {"quantities": ["x_dot"], "every": 0.002}}
    assert jjtool.simulate(settings | fine, backend="cpu").runs[0].traces.x_dot.var() == pytest.approx(
        variance, rel=0.03
    )
