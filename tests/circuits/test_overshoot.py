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


@pytest.mark.slow
@pytest.mark.parametrize("picoseconds", [108, 115, 116, 120])
def test_the_outcome_of_a_marginal_kick_does_not_depend_on_where_its_corners_fall(picoseconds):
    """max_time shifts the grid of steps. The reference has a step that divides the kick's flanks."""
    junction = ".model j jj(rtype=0,icrit=10u,cap=0.5p,rn=20)\nB1 a 0 j\nI2 0 a 3u\n.temp 0.001\n"
    circuit = {"netlist": f"{junction}I1 0 a pwl(0 0 20p 0 20.3p 300.2533u 20.6p 0)\n"}
    settings = {"study": "probability", "circuit": circuit, "start": "rest", "threshold": "error", "seed": 1}
    settings |= {"max_time": f"{picoseconds} ps", "realizations": 4000}
    run, fine = (jjtool.simulate(settings | more, backend="cpu").runs[0] for more in ({}, {"step": "0.002 ps"}))
    assert run.probability == pytest.approx(fine.probability, abs=4 * math.sqrt(2) * fine.probability_stderr)
