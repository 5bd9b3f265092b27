"""All terms of a chain's average must belong to one instant, in every scheme and on every back end."""

import math

import pytest

import jjtool

ELASTIC = "left(x) - 2*x + right(x)"


def average_of(expression, force, backend="cpu", theta=1e-12, inertia=False, **more):
    model = {"sites": 8, "force": {"x": force}, "beta": 1, "theta": theta, "inertia": inertia}
    settings = {"study": "voltage", "model": model, "average": expression, "max_time": 64, "realizations": 8, "seed": 1}
    return jjtool.simulate(settings | more, backend=backend).runs[0]


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
@pytest.mark.parametrize(
    ("scheme", "inertia", "friction"),
    [
        ("auto", False, ""),
        ("baoab", True, ""),
        ("simpson", True, ""),
        ("semi_implicit", True, " + (mean(x_dot) - x_dot)"),
    ],
)
def test_a_chain_that_moves_rigidly_has_no_width(pool, scheme, inertia, friction):
    force, numerics = f"1 + {ELASTIC} + mean(x) - x{friction}", {"scheme": scheme, "step": 0.1, "settle": 32}
    width = average_of("mean(x^2) - mean(x)^2 + highest(x) - mean(x)", force, pool.backend, inertia=inertia, **numerics)
    assert abs(width.mean) < 1e-4


@pytest.mark.parametrize("expression", ["mean(x)*cos(t)", "mean(x*cos(t))", "highest(x*cos(t))"])
def test_a_lock_in_has_its_phase_however_it_is_written(expression):
    run = average_of(expression, f"cos(t) - x + {ELASTIC}", step=math.pi / 64, max_time=20 * math.pi)
    assert run.mean == pytest.approx(0.25, rel=0.005)


@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_the_variance_within_a_diffusing_cloud():
    run = average_of("mean(x^2) - mean(x)^2", "mean(x) - x", theta=0.1, max_time=400, realizations=500)
    assert run.mean == pytest.approx(0.1 * 7 / 8, rel=0.02)


def test_an_expression_may_be_undefined_at_the_very_start():
    run = average_of("mean(x^2)/t", "0", theta=0.5, settle=10, realizations=2000)
    assert run.mean == pytest.approx(2 * 0.5, rel=0.04)
