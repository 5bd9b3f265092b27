"""Models with velocities, baths of their own, draws, and noise that depends on the state."""

import math

import numpy as np
import pytest
import yaml
from scipy import integrate, stats

from jjtool.errors import InputError
from jjtool.session.planning import make_plan
from tests.helpers import ROOT, assert_mean, assert_moments, changed, overdamped, run_of, simulate, walkers_after

EXAMPLE = yaml.safe_load((ROOT / "experiments/examples/macrospin.yaml").read_text(encoding="utf-8"))
GEOMETRIC = overdamped("mu*x", 0, 1, "x > 5", mu=1) | {
    "noise": {"kind": "white", "intensity": 0.3, "acts_on": {"x": "x"}}
}


def macrospin(barrier, field):
    return changed(
        {key: EXAMPLE[key] for key in ("model", "noise", "threshold")}, parameters={"alpha": 0.5, "barrier": barrier}
    ) | {"bias": field}


def brown(barrier, field):
    """The mean time from mz = 1 to -0.5."""
    z = np.linspace(1, -0.5, 20001)
    energy = 2 * barrier * (field * z - z**2 / 2)
    inside = integrate.cumulative_trapezoid(np.exp(-energy), -z)
    return integrate.trapezoid(inside * np.exp(energy[1:]) / (1 - z[1:] ** 2), -z[1:]) * 2 * barrier / 0.5


@pytest.mark.parametrize(("calculus", "drift"), [("stratonovich", 1), ("ito", 0.7)])
def test_multiplicative_noise_in_either_calculus(pool, many, calculus, drift):
    samples = simulate(pool, changed(GEOMETRIC, calculus=calculus), realizations=500 * many**2)
    assert_mean(samples.value, math.log(5) / drift, bias=0.006)


def test_a_macrospin_reverses_as_brown_says(pool, many):
    assert_mean(simulate(pool, macrospin(4, 0.2), realizations=60 * many**2).value, brown(4, 0.2), bias=0.006)


def test_a_macrospin_keeps_its_length(pool, many):
    run = run_of(macrospin(3, 0), threshold="mz < -2", step=0.05, max_time=1e6)
    state = walkers_after(pool, run, 32, 100 * many**2)["state"][:, :3]
    assert np.linalg.norm(state, axis=1) == pytest.approx(1, abs=1e-6) and state[:, 2].min() < 0


@pytest.mark.slow
def test_a_rare_reversal_by_splitting(cpu):
    assert_moments(simulate(cpu, macrospin(25, 0.1), method="splitting", target_error=0.04), brown(25, 0.1), bias=0.01)


def test_friction_typed_as_a_force_is_friction(pool, many):
    plain = {"model": {"force": {"x": "-x"}, "beta": 0.6, "theta": 0.4}, "threshold": "x > 1.2"}
    typed = changed(plain, force={"x": "-x - drag"}, define={"drag": "0.4*x_dot"}, beta=0.2, theta=1.2)
    samples = [simulate(pool, one, realizations=200 * many**2).value for one in (plain, typed)]
    assert_mean(samples[1], samples[0].mean(), stats.sem(samples[0]), bias=0.006)


def test_a_velocity_at_the_start_and_in_a_threshold(pool):
    model = {"force": {"x": "0"}, "start": {"x_dot": 2}, "beta": 0.5, "theta": 0}
    samples = simulate(pool, {"model": model, "threshold": "x_dot < 1"}, realizations=2)
    assert samples.value == pytest.approx(2 * math.log(2), rel=0.005)


def test_each_coordinate_takes_its_own_bath(pool, many):
    model = {"force": {"x": "-x", "y": "-2*y"}, "inertia": {"y": False}}
    model |= {"beta": {"x": 0.5, "y": 3}, "theta": {"x": 0.2, "y": 1.5}}
    run = run_of({"model": model, "threshold": "x > 100"}, step=0.05, max_time=1e3)
    x, y, speed = walkers_after(pool, run, 2000 * many, 30)["state"].T[:3]
    for values, variance in (x, 0.2), (y, 0.75), (speed, 0.2):
        assert_mean(values**2, variance, bias=0.006)


def test_one_source_moves_the_coordinates_together(pool):
    model = {"force": {"x": "-x", "y": "-y"}, "beta": 1, "theta": 0, "inertia": False}
    noise = {"kind": "white", "intensity": 0.5, "acts_on": {"x": 1, "y": -2}}
    run = run_of({"model": model, "noise": noise, "threshold": "x > 100"}, step=0.05, max_time=1e3)
    x, y = walkers_after(pool, run, 2000, 10)["state"].T[:2]
    assert y == pytest.approx(-2 * x, abs=1e-4)
    assert_mean(x**2, 0.5)


def test_starts_and_parameters_are_drawn_for_each_realization(pool):
    drawn_start = simulate(pool, overdamped("1", 0, {"normal": [0, 0.1]}, "x > 2"), realizations=1000)
    assert stats.kstest(drawn_start.value - drawn_start.run.step / 2, stats.norm(2, 0.1).cdf).pvalue > 1e-3
    drawn_speed = simulate(pool, overdamped("v", 0, 0, "x > 2", v={"uniform": [1, 3]}), realizations=1000)
    assert stats.kstest(2 / drawn_speed.value, stats.uniform(1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (overdamped("-x_dot", 1, 0, "x > 1"), "without inertia"),
        (changed(GEOMETRIC, beta={"y": 1}), "no such coordinate"),
        (changed(GEOMETRIC, define={"a": "b", "b": "1"}), "model.define.a"),
        (changed(GEOMETRIC, ends="periodic"), "only a chain"),
        (changed(GEOMETRIC, force={"x": "x", "y": "y"}) | {"noise": {"kind": "white", "intensity": 1}}, "acts_on"),
        (GEOMETRIC | {"noise": {"kind": "shot", "rate": 1, "size": 0.1, "acts_on": {"x": "x"}}}, "calculus: ito"),
        (overdamped("-x", 1, {"normal": [0, 1]}, "x > 1"), "at the start"),
        (overdamped("-k*x", 0.1, 0, "x > 1", k={"uniform": [1, 2]}) | {"method": "splitting"}, "rate of its own"),
    ],
)
def test_bad_models_are_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        make_plan(settings)
