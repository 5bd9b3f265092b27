"""A run that was stored under older checks is examined again, and is moved aside only if it now fails them."""

import shutil

import numpy as np
import pytest

import jjtool
from benchmarks.awkward.exact import exact_time
from benchmarks.awkward.families import Shape
from jjtool.accuracy import conditions, pipeline
from jjtool.accuracy.conditions import burn_in
from jjtool.accuracy.refinement import refiner
from jjtool.accuracy.step import choice
from jjtool.accuracy.tolerances import CHECKS_VERSION
from jjtool.errors import JJToolError
from tests.helpers import ROOT, overdamped

WRONG = ROOT / "tests/stored/release-0.2.0-wrong"
OPTIONS = {"backend": "cpu", "quiet": True}


def test_a_result_that_is_now_refused_is_moved_aside_with_the_reason(tmp_path, capsys):
    old = jjtool.load(shutil.copytree(WRONG / "second-well/finished", tmp_path / "study"))
    with pytest.raises(JJToolError, match="another well"):
        jjtool.run(WRONG / "second-well/study.yaml", out=tmp_path, **OPTIONS)
    (aside,) = tmp_path.glob("study.old-*")
    assert jjtool.load(aside).runs[0].mean == old.runs[0].mean
    assert not (tmp_path / "study/summary.json").exists()
    assert "the checks reject a stored run" in "".join(capsys.readouterr())


def test_only_the_run_that_now_fails_is_computed_again(tmp_path, computed):
    old_smooth, _ = jjtool.load(shutil.copytree(WRONG / "pole/finished", tmp_path / "study")).runs
    old_values = np.array(old_smooth.value)
    smooth, pole = jjtool.run(WRONG / "pole/study.yaml", out=tmp_path, **OPTIONS).runs
    assert np.array_equal(smooth.value, old_values) and smooth.parameters == old_smooth.parameters
    assert sum(computed) == pole.steps.sum() and len(list(tmp_path.glob("study.old-*"))) == 1
    assert abs(pole.mean - 0.125) < 4 * pole.stderr  # radial diffusion in three dimensions: (1 - 0.5²)/6
    assert smooth.summary["checks"]["version"] == pole.summary["checks"]["version"] == CHECKS_VERSION


def test_a_stored_result_whose_control_runs_disagree_is_moved_aside(tmp_path, monkeypatch, capsys):
    """A result that was stored with a long step and no comparison, as release 0.2.0 stored its own."""
    settings = overdamped("-8*x", 1, 0, "x > 1") | {"seed": 1, "realizations": 4000}
    monkeypatch.setattr(choice, "_estimated_bias", lambda *arguments: 0.0)
    with monkeypatch.context() as release:
        release.setattr(choice, "_largest_step", lambda *arguments: 0.1)
        release.setattr(refiner, "needs_comparison", lambda run: False)
        release.setattr(pipeline, "CHECKS_VERSION", 1)
        old_mean = jjtool.run(settings, out=tmp_path, **OPTIONS).runs[0].mean
    (new,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    (aside,) = tmp_path.glob("*.old-*")
    assert jjtool.load(aside).runs[0].mean == old_mean and "its step, 0.1, is too long" in capsys.readouterr().err
    assert abs(new.mean - exact_time(Shape("-8*u", {}, -5))) < 4 * new.stderr < abs(old_mean - new.mean)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "is_moved_aside"), [(0.75, True), (0, False)])
def test_a_stored_probability_that_left_out_its_transient_is_computed_again(
    tmp_path, monkeypatch, start, is_moved_aside
):
    settings = overdamped("-x", 0.025, start, "x > 1") | {"study": "probability", "max_time": 3000, "seed": 1}
    exact = jjtool.simulate(settings | {"method": "fokker_planck"}, backend="cpu").runs[0].probability
    settings |= {"method": "splitting", "target_error": 0.1}
    with monkeypatch.context() as earlier:
        others = [one for one in conditions.AFTER_THE_STEP if one.name != "transient escapes"]
        earlier.setattr(conditions, "AFTER_THE_STEP", others)
        earlier.setattr(pipeline, "CHECKS_VERSION", 3)
        jjtool.run(settings, out=tmp_path, **OPTIONS)
    (new,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    assert bool(list(tmp_path.glob("*.old-*"))) == is_moved_aside
    assert new.probability == pytest.approx(exact, abs=4 * new.probability_stderr)


def test_a_stored_probability_whose_scheme_damped_its_starting_velocity_is_computed_again(tmp_path, monkeypatch):
    model = {"force": {"x": "x - x^3"}, "start": {"x": -1, "x_dot": -0.7}, "beta": 0.1, "theta": 0.01}
    settings = {"study": "probability", "model": model, "threshold": "x > 0.5", "max_time": 15, "seed": 1}
    with monkeypatch.context() as earlier:
        earlier.setattr(choice, "_candidates", lambda evidence: [choice.SCHEMES["simpson"]])
        earlier.setattr(pipeline, "CHECKS_VERSION", 3)
        (old,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    (new,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    assert (old.parameters["scheme"], new.parameters["scheme"]) == ("simpson", "baoab")
    assert len(list(tmp_path.glob("*.old-*"))) == 1


def test_a_stored_average_whose_burn_in_missed_a_slow_angle_is_computed_again(tmp_path, monkeypatch):
    model = {"force": {"x": "2*cos(a)", "a": "0"}, "beta": 1, "theta": {"x": 0.1, "a": 1e-4}, "inertia": False}
    settings = {"study": "voltage", "model": model, "average": "x_dot", "max_time": 100, "realizations": 200, "seed": 1}
    with monkeypatch.context() as earlier:
        others = [one for one in conditions.AFTER_THE_STEP if one.name != "slow modes"]
        earlier.setattr(conditions, "AFTER_THE_STEP", others)
        earlier.setattr(pipeline, "CHECKS_VERSION", 4)
        (old,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    (new,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    assert old.mean > 1.9 and abs(new.mean) < 4 * new.stderr < 0.5
    assert len(list(tmp_path.glob("*.old-*"))) == 1


@pytest.mark.parametrize(("average", "is_moved_aside"), [("mean(x^2) - mean(x)^2", True), ("mean(x^2)", False)])
def test_a_stored_average_of_a_chain_is_computed_again_if_it_mixed_two_instants(
    tmp_path, monkeypatch, average, is_moved_aside
):
    model = {"sites": 4, "force": {"x": "-x"}, "beta": 1, "theta": 0.1, "inertia": False}
    settings = {"study": "voltage", "model": model, "average": average, "max_time": 100, "realizations": 64, "seed": 1}
    with monkeypatch.context() as earlier:
        earlier.setattr(pipeline, "CHECKS_VERSION", 5)
        jjtool.run(settings, out=tmp_path, **OPTIONS)
    jjtool.run(settings, out=tmp_path, **OPTIONS)
    assert bool(list(tmp_path.glob("*.old-*"))) == is_moved_aside


def test_a_stored_voltage_whose_burn_in_ended_before_a_late_train_of_pulses_is_computed_again(tmp_path, monkeypatch):
    """The junction is nearly a resistor, so its mean voltage follows the mean current."""
    train = {"shape": "rectangle", "amplitude": 200, "at": 1040, "width": 1, "every": 2}
    junction = {"V0": 1, "beta": 1, "theta": 0.01, "capacitance": 0}
    settings = {"study": "voltage", "junction": junction, "bias": 0, "signal": train, "max_time": 32}
    settings |= {"realizations": 8, "seed": 1}
    with monkeypatch.context() as earlier:
        earlier.setattr(burn_in, "with_automatic_burn_in", lambda run, needed: run.with_corrections(burn_in=1000.0))
        earlier.setattr(pipeline, "CHECKS_VERSION", 5)
        (old,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    (new,) = jjtool.run(settings, out=tmp_path, **OPTIONS).runs
    assert abs(old.mean) < 1 and new.mean == pytest.approx(100, rel=0.02)
    assert len(list(tmp_path.glob("*.old-*"))) == 1
