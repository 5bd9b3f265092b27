"""The first overshoot of a resonator is a smooth top, so the probability that it passes a level is a Gaussian tail."""

import math

import pytest
from scipy.constants import Boltzmann
from scipy.stats import norm

import jjtool

TANK = "R1 a 0 316.227766\nC1 a 0 1p\nL1 a 0 1n\n.temp 4\n"
DECREMENT = math.pi * 0.05 / math.sqrt(1 - 0.05**2)
WIDTH = math.sqrt(Boltzmann * 4 / 1e-9 * (1 - math.exp(-2 * DECREMENT)))
pytestmark = pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")


def overshoot(source, current, widths, **more):
    level = current * (1 + math.exp(-DECREMENT)) + widths * WIDTH
    settings = {"study": "probability", "circuit": {"netlist": f"{source}\n{TANK}"}, "threshold": f"i(L1) > {level}"}
    return jjtool.simulate(settings | {"max_time": "500 ps", "seed": 1} | more, backend="cpu").runs[0]


@pytest.mark.parametrize(
    ("source", "current", "widths"),
    [
        ("I1 0 a 1m", 1e-3, 0),
        ("I1 0 a 100u", 1e-4, 1),
        ("I1 0 a pwl(0 0 10p 0 10.2p 2m)", 2e-3, 0),
        ("I1 0 a 1m\nR2 a b 1e9\nC2 b 0 1p\nR3 b 0 100", 1e-3, -1),
    ],
)
def test_the_top_between_two_steps_is_not_missed(source, current, widths):
    run = overshoot(source, current, widths, realizations=20000)
    assert run.probability == pytest.approx(norm.sf(widths), abs=4 * run.probability_stderr)


def test_a_given_step_that_would_miss_it_draws_a_warning():
    with pytest.warns(jjtool.AccuracyWarning, match="step 1 ps is too long"):
        overshoot("I1 0 a 1m", 1e-3, 0, step="1 ps")
