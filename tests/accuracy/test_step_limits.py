"""Each limit on the step is needed: there is a system whose automatic step is too long without it."""

import math

import pytest

from jjtool.accuracy import step as limits
from jjtool.errors import InputError, SettingError
from tests.helpers import QUICK, changed, overdamped, run_of

WELL = overdamped("-x", 0.2, 0, "x > 1")
FAINT = {"noise": {"kind": "coloured", "rms": 1e-3, "correlation_time": 10}}
SPRINGS = {"sites": 6, "force": {"x": "100*(left(x) - 2*x + right(x)) - x"}, "beta": 1, "theta": 1}
ANGLE = {"force": {"x": "10*cos(phi) - x", "phi": "0"}, "beta": 1, "theta": {"x": 0.1, "phi": 200}, "inertia": False}
BUMP = "sin(phi) + 3*exp(-(sin(phi/2 - 1)/0.002)^2)"
DIMER = {"sites": 2, "force": {"x": "left(x) - 2*x + right(x)"}, "beta": 1, "theta": 1, "inertia": False}
JUMPING_GAIN = {"kind": "white", "intensity": 1, "acts_on": {"x": "1 + 0.5*sign(x)"}}
COLD_PULSE = {"bias": 0.7, "signal": {"shape": "gaussian", "amplitude": 1.35, "at": 3, "width": 0.5}, "max_time": 20}
STIFF_LOAD = {"force": {"x": "y - 2*x", "y": "x - 50*y"}, "beta": 0.5, "theta": 0.1, "inertia": {"x": True, "y": False}}
FREE_PAIR = {"force": {"x": "-x", "y": "-y"}, "beta": 1, "theta": 0.5, "inertia": False}

#: For each limit: the settings, and the longest acceptable step, with its reason.
CASES = {
    # Simpson's scheme may take 0.45 radians of the well's oscillation, whose frequency is 0.93.
    "validated rule": (QUICK, 0.45 / 0.93),
    # The bump is 0.008 wide, and no step may take the phase over all of it at the thermal speed of 0.45.
    "escape path": (
        {"junction": {"V0": 1, "beta": 0.5, "theta": 0.2, "current_phase": BUMP}, "bias": 0.5},
        0.008 / 0.45,
    ),
    # The drift takes one unit of time, and a passage is recorded half a step late.
    "steps in a passage": (overdamped("1", 1e-4, 0, "x > 1"), 1.05 / 250),
    # Damping times step times the barrier of 50 kT must stay under one.
    "level leap": (
        changed(overdamped("-x", 0.01, 0, "x > 1"), inertia=True, beta=0.9) | {"method": "splitting"},
        1 / 45,
    ),
    # The semi-implicit scheme stores velocities that are too high by βh/2, which must stay under 0.4%.
    "recorded velocities": (
        {"model": STIFF_LOAD, "study": "trajectories", "max_time": 100, "realizations": 1},
        2 * 0.004 / 0.5,
    ),
    # The points are 0.01 apart, and a step of twice that would meet only the crests.
    "tabulated waveforms": (
        overdamped("gamma - x", 0.2, 0, "x > 1")
        | {"signal": {"shape": "table", "points": [[i / 100, 0.05 * (-1) ** i] for i in range(400)]}},
        0.005,
    ),
    # Heun's scheme changes the rate by 0.12 h² for each of at least 4 kT, and may change it by 0.4%.
    "slow modes": (overdamped("-x", 0.1, 0, "x > 1") | FAINT, math.sqrt(0.004 / 0.12 / 4)),
    # The angle forgets its value in 1/200 of a unit of time, and a longer step makes the force on x too noisy.
    "coupled forces": ({"model": ANGLE, "threshold": "x > 1"}, 0.2 / 200),
    # The bond relaxes at the rate 2, and Heun's scheme changes its rate by 0.12 (2h)² for each of at least 4 kT.
    "single sites": ({"model": DIMER, "threshold": "highest(x) - lowest(x) > 4"}, math.sqrt(0.004 / 0.12 / 4) / 2),
    # The shortest wave has the frequency 19.3, and BAOAB is unstable from 2/19.3 on.
    "fast modes": ({"model": SPRINGS, "threshold": "mean(x) > 1", "scheme": "baoab"}, 1 / 19.3),
    # The shortest wave relaxes at the rate 4, and Heun's scheme changes its variance by (4h)²/4, which may be 0.9%.
    "recorded waves": (
        {"model": overdamped("left(x) - 2*x + right(x)", 0.3, 0, "")["model"] | {"sites": 6, "ends": "periodic"}}
        | {"study": "trajectories", "threshold": "none", "max_time": 1000, "realizations": 1},
        math.sqrt(0.009) / 2,
    ),
    # Heun's scheme feeds the oscillation by h³/8 in a unit of time, against an amplitude damping of 0.001.
    "numerical heating": (
        changed(overdamped("-x - 0.001*x_dot", 0.2, 0, "x > 1"), inertia=True, beta=0.001) | {"scheme": "baoab"},
        (0.001 * 8 * 0.004) ** (1 / 3),
    ),
    # The gain changes by a share of sqrt(2 × 0.5 × h) in a step, and its square must stay under the budget.
    "multiplicative noise": (
        overdamped("0.1 - 0.1*x", 0, 1, "x > 1000")
        | {"noise": {"kind": "white", "intensity": 0.5, "acts_on": {"x": "x"}}},
        0.004,
    ),
    # The target's radius is 0.02, and noise moves a trajectory by sqrt(h) in a step.
    "small targets": ({"model": FREE_PAIR, "threshold": "(x - 0.5)^2 + (y - 0.3)^2 < 0.0004"}, 0.02**2),
    # The pulse moves x over 2.4 at a rate of 1.1, and the thermal width is 0.012: 0.4 sqrt(0.012/2.4)/1.1 = 0.026.
    "gray zone": (overdamped("gamma - sin(x)", 1e-4, 0.7754, "x > pi") | COLD_PULSE, 0.03),
    # The start has 21 kT, and the step 0.1 biases the probability by 4%, with the square of the step.
    # The corners of the kick change its area by up to 20 h², and the thermal speed is 3e-3.
    "corners": (
        {
            "study": "probability",
            "model": {"force": {"x": "-x + 8*max(0, 1 - abs(t - 2.1)/0.1)"}, "beta": 0.1, "theta": 1e-5},
            "threshold": "x_dot < -0.687637",
            "max_time": 7.7,
        },
        0.0025,
    ),
    "high start": (
        {"model": {"force": {"x": "x - x^3"}, "start": {"x": -1.385}, "beta": 0.1, "theta": 0.01}}
        | {"threshold": "x > 0.5", "study": "probability", "max_time": 20},
        0.05,
    ),
    # The force is constant, but the averaged cosine advances by 3 radians in a unit of time.
    "averaged oscillations": (
        {"model": overdamped("3", 0.01, 0, "")["model"], "study": "voltage", "average": "cos(x)", "max_time": 500},
        0.3 / 2.9,
    ),
    # Diffusion turns the argument of the cosine by a radian in 1/100 of a unit of time.
    "averaged diffusion": (
        {"model": overdamped("-x", 1, 0, "")["model"], "study": "voltage", "average": "cos(10*x)", "max_time": 100},
        0.4 / 100,
    ),
    # The gate is open for 2.5 of every 20 units of time, so its two jumps need a step of 1% of that.
    "averaged jumps": (
        {"model": overdamped("-x", 1, 0, "")["model"], "study": "voltage", "max_time": 100}
        | {"average": "(1 + x/100)*floor(t/20 + 0.125 - floor(t/20))"},
        0.026,
    ),
    # Simpson's scheme makes the noise of x too low by 2h²/9, which must stay under 1%.
    "averaged positions": (
        {"model": {"force": {"x": "-x"}, "beta": 0.05, "theta": 0.1}, "scheme": "simpson"}
        | {"study": "voltage", "average": "x", "max_time": 3000},
        0.213,
    ),
    # Friction costs (βh)²/12, which must stay under 0.4%.
    "clock": (changed(WELL, inertia=True, beta=20), 0.22 / 20),
    # The pulse is 0.01 wide.
    "pulses": (overdamped("-0.01*x + 30*exp(-(t - 500)^2/(2*0.01^2))", 0, 0, "x > 1.3") | {"max_time": 501}, 0.005),
    # Heun's scheme is unstable in the wall from a step of 2/1000 on.
    "forces": (overdamped("-1 + 1000*max(-x, 0) + 0*sin(t)", 0.25, 0.5, "x > 1"), 0.002),
    # Shot noise moves x by sqrt(rate × h) × size = 0.5 sqrt(h) in a step, unseen by the bridge, and x spreads by 0.55.
    "missed passages": (WELL | {"noise": {"kind": "shot", "rate": 100, "size": 0.05}}, 0.001),
    # Noise moves x by sqrt(2h) in a step, and the gain triples at x = 0. The bias is about 0.8 sqrt(h).
    "gain jumps": (
        changed(overdamped("0", 0, -0.2, "x > 1 or x < -1"), calculus="ito") | {"noise": JUMPING_GAIN},
        (0.012 / 0.8) ** 2,
    ),
    # The parabola bends within 0.05, and noise moves a trajectory by sqrt(h) in a step.
    "curved thresholds": ({"model": FREE_PAIR, "threshold": "x - 10*y^2 > 0.8"}, 0.05**2),
    # The swing of the amplitude 1 turns back at the threshold, where noise has spread it by 3e-4.
    "grazed thresholds": (
        {
            "study": "probability",
            "model": {"force": {"x": "-x"}, "beta": 0.01, "theta": 3e-6, "start": {"x": -1}},
            "threshold": "x > 0.9844",
            "max_time": 5,
        },
        0.003,
    ),
}


def without(monkeypatch, name):
    for kind in ("RULES", "ESTIMATES", "ADJUSTMENTS"):
        monkeypatch.setattr(limits, kind, tuple(limit for limit in getattr(limits, kind) if limit.name != name))


def automatic_step(settings):
    try:
        return run_of(settings).step
    except (InputError, SettingError):
        return math.inf


def test_a_drawn_start_limits_the_step_as_its_extremes_would():
    settings, longest = CASES["high start"]
    for start in ({"x": {"uniform": [-1.385, -0.615]}}, {"x": -1, "x_dot": {"uniform": [-0.7, 0.7]}}):
        assert automatic_step(changed(settings, start=start)) <= longest


def test_every_limit_has_a_case():
    assert [limit.name for limit in (*limits.RULES, *limits.ESTIMATES, *limits.ADJUSTMENTS)] == list(CASES)


@pytest.mark.parametrize("name", CASES)
def test_the_step_is_short_enough_because_of_this_limit(monkeypatch, name):
    settings, longest = CASES[name]
    assert automatic_step(settings) <= longest
    without(monkeypatch, name)
    assert automatic_step(settings) > longest
