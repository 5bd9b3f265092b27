"""A short pulse in time must be resolved or warned of, wherever it is written. All exact values are closed forms."""

import math

import numpy as np
import pytest

import jjtool
from jjtool.expressions.parser import formula
from jjtool.recording.pulse_widths import narrowest_pulse
from tests.helpers import overdamped

ROOT = math.sqrt(2 * math.pi)
#: Its area is 0.001 * ROOT, and that of its square is 0.001 * sqrt(pi).
PULSE = "exp(-(t - 15.03)^2/2e-6)"
pytestmark = pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")


def well(force="-x", theta=0.1, **more):
    return overdamped(force, theta, 0, "")["model"] | more


def average_of(expression, model=None, **more):
    settings = {"study": "voltage", "model": model or well(), "average": expression, "settle": 10, "max_time": 20}
    return jjtool.simulate(settings | {"realizations": 256, "seed": 1} | more, backend="cpu").runs[0]


@pytest.mark.parametrize(
    ("gate", "mean"),
    [
        ("500*(sign(t - 15.031) - sign(t - 15.032))", 1 / 20),
        (f"400*{PULSE}", 0.4 * ROOT / 20),
        ("400*exp(-(t - 15)^2/2e-6)", 0.4 * ROOT / 20),  # a long step may end on a round time
        ("300/(1 + ((t - 15.03)/1e-3)^2)", 0.3 * math.pi / 20),
        ("250*max(0, 1 - abs(t - 13.3)/0.004)", 1 / 20),
        ("20*cos(pi*t)^100000", 20 * math.sqrt(2 / math.pi / 1e5)),
        (f"0.1*sin(20*pi*t) + 400*{PULSE}", 0.4 * ROOT / 20),
        ("(1 + sign(sin(40*pi*t)))*exp(-(t - 20)^2/0.5)", 0.5 * ROOT / 20),
        ("400*exp(-(t - 15)^2/2e-6 + sin(20*pi*t)/1000)", 0.4 * ROOT / 20),
        ("250*(1 + sign(0.001 - abs(t - 15.03) + 1e-6*sin(20*t)))", 1 / 20),
        # Two trains of pulses coincide only at the times 15 and 25.
        ("400*cos(1.1*pi*(t - 5))^100000*cos(pi*t)^100000", 40 * math.sqrt(2 / math.pi / 1e5 / (1 + 1.1**2))),
    ],
)
def test_a_pulse_in_the_averaged_expression_has_its_whole_area(gate, mean):
    """The force holds x at 1, so the mean has no noise that could hide an error."""
    run = average_of(f"x*(0.1 + {gate})", well("1 - x", theta=0, start={"x": 1}), realizations=1)
    assert run.mean == pytest.approx(0.1 + mean, rel=0.01)


def test_a_gate_is_seen_although_its_factor_vanishes_at_the_first_site():
    run = average_of(f"mean(site*x^2*{PULSE})", well(sites=8), realizations=2000)
    assert run.mean == pytest.approx(3.5 * 0.1 * 0.001 * ROOT / 20, rel=0.06)


@pytest.mark.filterwarnings("ignore:.*hasn't converged")
def test_a_gate_is_seen_although_its_factor_vanishes_at_most_states():
    run = average_of("(1 + sign(x - 0.5))/2*exp(-(t - 15.03)^2/2e-4)", realizations=10000)
    assert run.mean == pytest.approx(math.erfc(0.5 / math.sqrt(0.2)) / 2 * 0.01 * ROOT / 20, rel=0.16)


@pytest.mark.parametrize(("edge", "delay", "width"), [(0.6, 250, 40), (0.7, 333, 48), (1.3, 57, 31)])
def test_an_inductor_has_the_voltage_of_rare_and_steep_edges(edge, delay, width):
    source = f"I1 0 a pulse(0 10u {delay}p {edge}p {edge}p {width}p 20n)"
    netlist = f"{source}\nL1 a b 100p\nR1 b 0 10\nC1 b 0 1p\n.temp 4.2\n"
    settings = {"study": "voltage", "circuit": {"netlist": netlist}, "average": "v(L1)^2", "max_time": "40 ns"}
    (run,) = jjtool.simulate(settings | {"realizations": 16, "seed": 1}, backend="cpu").runs
    assert run.mean == pytest.approx((1e-3 / edge) ** 2 * 2 * edge / 20000, rel=0.01)


@pytest.mark.parametrize(
    ("expression", "more", "words"),
    [
        ("x^2 + 1e9*exp(-(t - 15.03)^2/2e-20)", {}, "doesn't resolve"),
        (f"x^2 + 400*{PULSE}", {"step": 0.05}, "too long"),
        ("x^2 + sin(1/(t - 15.03))", {}, "too many features"),
        ("x^2 + exp(-(t - 150)^2/50)", {"settle": "auto"}, "Give settle"),
        ("x", {"settle": "auto", "model": well("-x + (t - floor(t))*(1 + sign(t - 500))")}, "Give settle"),
        (
            "x^2",
            {"settle": "auto", "noise": {"kind": "white", "intensity": 1, "acts_on": {"x": "1 + sign(t - 500)"}}},
            "Give settle",
        ),
        ("x^2 + 400*exp(-(t - 10.006)^2/2e-6)", {"settle": 10.001}, "depends on the window"),
    ],
)
def test_a_pulse_that_may_be_miscounted_draws_a_warning(expression, more, words):
    with pytest.warns(jjtool.AccuracyWarning) as caught:
        average_of(expression, **more)
    assert words in " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(("theta", "settle"), [(0, 10), (0.1, 60)])
def test_a_kick_is_seen_without_any_noise_and_after_a_long_burn_in(theta, settle):
    force = f"-x + 100*exp(-(t - {settle + 5.03})^2/2e-4)"
    run = average_of("x", well(force, theta), settle=settle)
    assert run.mean == pytest.approx(ROOT / 20, rel=0.2 if theta else 0.01)


@pytest.mark.parametrize(
    ("noise", "theta", "probability"),
    [
        # The pulse is too short for the force to act, so the reflection principle holds.
        ({"kind": "white", "intensity": 1}, 0, math.erfc(1 / math.sqrt(0.4 * math.sqrt(math.pi)))),
        ({"kind": "coloured", "rms": 30, "correlation_time": 5}, 1e-4, math.erfc(1 / (0.3 * ROOT * 2**0.5)) / 2),
        ({"kind": "levy", "alpha": 1, "intensity": 2}, 1e-4, 0.02 * ROOT / math.pi),
    ],
)
def test_a_burst_of_noise_causes_its_escapes(noise, theta, probability):
    settings = {"study": "probability", "model": well(theta=theta), "threshold": "x > 1", "max_time": 2, "seed": 1}
    settings |= {"noise": noise | {"acts_on": {"x": "10*exp(-(t - 1.03)^2/2e-6)"}}, "realizations": 20000}
    (run,) = jjtool.simulate(settings, backend="cpu").runs
    assert abs(run.probability - probability) < 4 * math.sqrt(probability / 20000)


@pytest.mark.parametrize(
    ("expression", "width"),
    [
        (PULSE, 0.002355),
        ("sign(t - 15.001) - sign(t - 15)", 0.001),
        ("floor(t/2 + 0.01 - floor(t/2))", 0.02),
        ("sign(sin(50*t))", math.pi / 50),
        ("sign(t - 4)", np.inf),
        ("exp(-t)*sin(exp(t))", np.inf),  # its phase runs away
    ],
)
def test_the_narrowest_pulse_has_its_width_at_half_height(expression, width):
    assert narrowest_pulse(formula(expression), {}, 100.0) == pytest.approx(width, rel=0.02)


def test_a_trace_shows_a_pulse_of_its_expression_or_warns():
    settings = {"study": "trajectories", "model": well(), "max_time": 20, "realizations": 1, "seed": 1}
    settings["record"] = {"quantities": [f"x + 100*{PULSE}"]}
    with pytest.warns(jjtool.AccuracyWarning, match="aliased"):
        jjtool.simulate(settings, backend="cpu")
    traces = jjtool.simulate(settings | {"step": 2e-4}, backend="cpu").runs[0].traces
    assert traces[f"x + 100*{PULSE}"].max() == pytest.approx(100, rel=0.02)


AT_SITE_5 = "max(0, 1 - abs(site - 5))"


@pytest.mark.parametrize("sites", [8, 100])
def test_a_kick_at_one_site_of_a_chain_is_seen(sites):
    """The kick moves that site by 600 × 0.001 × ROOT = 1.5."""
    chain = well(f"-x + 600*{AT_SITE_5}*exp(-(t - 1.03)^2/2e-6)", 0.001, sites=sites)
    settings = {"study": "probability", "model": chain, "threshold": "highest(x) > 1", "max_time": 2}
    assert jjtool.simulate(settings | {"realizations": 16, "seed": 1}, backend="cpu").runs[0].probability == 1


def test_a_burst_of_noise_at_one_site_of_a_chain_is_seen():
    noise = {"kind": "white", "intensity": 1, "acts_on": {"x": f"10*{AT_SITE_5}*exp(-(t - 1.03)^2/2e-6)"}}
    settings = {"study": "probability", "model": well(theta=1e-6, sites=8), "noise": noise, "max_time": 2, "seed": 1}
    (run,) = jjtool.simulate(settings | {"threshold": "mean(x) > 0.125", "realizations": 4000}, backend="cpu").runs
    assert abs(run.probability - math.erfc(1 / math.sqrt(0.4 * math.sqrt(math.pi)))) < 4 * math.sqrt(0.09 / 4000)


@pytest.mark.filterwarnings("ignore:.*hasn't converged")
def test_a_pulse_in_the_coupling_of_a_chain_is_seen():
    """The pulse gives all sites their common mean, which halves the mean square until the noise has restored it."""
    chain = well("-x + 4000*(mean(x) - x)*exp(-(t - 10.53)^2/2e-6)", sites=2)
    run = average_of("mean(x^2)", chain, max_time=4, realizations=4000)
    assert run.mean == pytest.approx(0.1 - 0.05 * 0.5 / 4, rel=0.035)


def test_the_trace_of_a_cold_system_follows_its_kicks():
    force = "-x + 50*(1 + sign(0.01 - (t - 1.013 - 5*floor((t - 1.013)/5))))"
    settings = {"study": "trajectories", "model": well(force, 1e-8), "max_time": 20, "realizations": 1, "seed": 1}
    assert jjtool.simulate(settings, backend="cpu").runs[0].traces["x"].max() == pytest.approx(1, rel=0.015)
