"""The noise referred to a swept setting, for a model whose average is a known function of that setting."""

import numpy as np
import pytest

import jjtool
from tests.helpers import overdamped

THETA = 1e-3
CURVES = {
    "sin(a)": np.cos,
    "exp(2*a)": lambda a: 2 * np.exp(2 * a),
    "tanh(4*(a - 0.1))": lambda a: 4 / np.cosh(4 * (a - 0.1)) ** 2,
}


def swept(curve, values):
    """The average of x is the curve, and its one-sided spectral density at zero frequency is 4 theta."""
    settings = {"model": overdamped(f"{curve} - x", THETA, 0, "", a=0)["model"], "study": "voltage", "average": "x"}
    settings |= {"max_time": 400, "realizations": 200, "show": "noise", "seed": 1}
    return jjtool.simulate(settings | {"sweep": {"model.parameters.a": list(values)}}, backend="cpu")


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("values", [np.linspace(-1.5, 1.5, 5), np.array([-1, -0.5, -0.1, 0, 0.05, 0.12, 0.2, 0.3, 1])])
def test_a_value_is_right_within_its_error_or_left_out(curve, values):
    result = swept(curve, values)
    given = [(a, run) for a, run in zip(values, result.summary["runs"], strict=True) if run["referred_noise"]]
    for a, run in given:
        exact = np.sqrt(4 * THETA) / abs(CURVES[curve](a))
        assert run["referred_noise"] == pytest.approx(exact, abs=4 * run["referred_noise_stderr"])
        assert run["referred_noise_stderr"] < 0.12 * exact
    assert len(given) >= 3 or len(values) == 5
    assert np.count_nonzero(result.table["referred_noise"] > 0) == len(given)
    assert sum("why_no_referred_noise" not in run for run in result.summary["runs"]) == len(given)
    assert bool(given) != any("nothing to show" in text for text in result.warnings)


def test_three_points_cannot_show_that_they_are_too_far_apart():
    with pytest.warns(match="fewer than 5 points"):
        swept("sin(a)", [-1.5, -1.5, 0, 1.5, 1.5])


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_a_sweep_that_strides_over_shapiro_steps_gives_no_value_on_or_beside_one():
    junction = {"V0": 1, "beta": 1, "theta": 0.02, "capacitance": 0}
    settings = {"study": "voltage", "junction": junction, "signal": {"shape": "sine", "amplitude": 1, "omega": 0.5}}
    settings |= {"max_time": 2000, "show": "noise", "seed": 1, "sweep": {"bias": list(np.linspace(0, 3, 7))}}
    assert np.isnan(jjtool.simulate(settings, backend="cpu").table["referred_noise"][3:5]).all()
