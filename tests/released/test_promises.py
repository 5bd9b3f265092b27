"""What release 0.1.0 (commit eab15ab) promised: its files, names and samples, and all that it stored."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import jjtool
from jjtool.backends.c_compiler import find_compiler
from jjtool.experiment import plan
from jjtool.experiment.plan import make_plan
from jjtool.numerics import stepping
from jjtool.support.resources import bundled_experiments
from tests.helpers import QUICK, ROOT, simulate
from tests.released.cases import PINNED, STORED, digest, keys_in, public_functions

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "0.1.0.json").read_text())
EXPERIMENTS = {path.stem: path for path in sorted(HERE.glob("experiments/*.yaml"))}
FOLDERS = sorted(path for path in ROOT.glob("tests/stored/release-0.1.0/*/*") if path.is_dir())
OPTIONS = {"backend": "cpu", "quiet": True}


@pytest.fixture
def fused():
    if find_compiler().instruction_set == "portable C":
        pytest.skip("the recorded bits are those of a processor with fused multiply-add")


@pytest.mark.parametrize("name", PINNED)
def test_samples_keep_their_bits(cpu, fused, name):
    assert digest(simulate(cpu, PINNED[name]).steps) == RELEASE["digests"][name]


def test_public_functions_keep_their_parameters():
    now = public_functions()
    for name, parameters in RELEASE["functions"].items():
        if parameters is None:
            assert name in now
        else:
            added = now[name][len(parameters) :]
            assert now[name][: len(parameters)] == parameters and not any("_empty" in new for new in added), name


def experiment_files():
    """Each released file, and each bundled one that differs from those."""
    files = {path.read_bytes(): path for path in [*bundled_experiments().values(), *EXPERIMENTS.values()]}
    return [pytest.param(path, id=f"{path.parent.name}/{path.stem}") for path in files.values()]


@pytest.mark.parametrize("source", experiment_files())
def test_experiment_files_run_and_keep_their_summary_keys(tmp_path, source):
    path = shutil.copy(source, tmp_path)
    shutil.copy(ROOT / "experiments/examples/fit.csv", tmp_path)
    for profile in [None, *yaml.safe_load(source.read_bytes())["profiles"]]:
        make_plan(path, profile)
    result = jjtool.run(path, profile="smoke", out=tmp_path, **OPTIONS)
    assert result.complete and result.folder == tmp_path / f"{source.stem}-smoke"
    assert (result.folder / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert result.runs or result.analysis
    assert all(run.summary.get("probability", run.mean) is not None for run in result.runs)
    if source in EXPERIMENTS.values():
        assert all(run.mean > 0 for run in result.runs)
        assert not set(RELEASE["summary_keys"][source.stem].split()) - keys_in(result.summary)
        assert source.stem in bundled_experiments()


def resume(stored, tmp_path):
    result = jjtool.run(stored.parent / "study.yaml", out=tmp_path, **OPTIONS)
    assert result.complete and not list(tmp_path.rglob("*.old-*"))
    return result


@pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: f"{path.parent.name} {path.name}")
def test_stored_results_open_and_go_on_to_the_releases_own_end(tmp_path, fused, computed, stored):
    old, finished = jjtool.load(shutil.copytree(stored, tmp_path / "study")), jjtool.load(stored.with_name("finished"))
    assert old.complete == (stored.name == "finished")
    new = resume(stored, tmp_path)
    assert not keys_in(finished.summary) - keys_in(new.summary)
    for before, after, expected in zip(old.runs, new.runs, finished.runs, strict=True):
        assert after.parameters == expected.parameters
        if old.complete:
            assert after.seconds == before.seconds
        if after.method == "direct":
            assert np.array_equal(after.value, expected.value)
            assert sum(computed) == after.steps.sum() - before.steps.sum()
        else:  # splitting may go on with other samples
            assert after.mean == pytest.approx(expected.mean, abs=(1e-9 if old.complete else 5) * expected.stderr)
    for name, interval in finished.analysis.get("fit", {}).items():
        assert new.analysis["fit"][name] == pytest.approx(interval, rel=1e-6)


def test_each_kind_of_result_is_stored():
    assert {path.parent.name for path in FOLDERS} == set(STORED)


@pytest.fixture
def other_defaults(monkeypatch):
    """Plays a later release, with another default scheme and generator and another automatic step."""

    def change():
        settle, automatic_step = plan.settle, stepping.automatic_step

        def later(run, settings, warnings):
            defaults = {"scheme": "baoab", "rng": "mt19937"}
            changed = settings.model_copy(update={k: defaults[k] for k in set(defaults) - settings.model_fields_set})
            return replace(settle(run, changed, warnings), open=settle(run, settings, []).open)

        monkeypatch.setattr(plan, "settle", later)
        monkeypatch.setattr(stepping, "automatic_step", lambda *arguments: automatic_step(*arguments) / 1.3)

    return change


@pytest.mark.parametrize("kind", ["direct", "model", "splitting"])
def test_a_killed_run_of_the_release_outlasts_other_defaults(tmp_path, fused, other_defaults, kind):
    stored = ROOT / "tests/stored/release-0.1.0" / kind / "stopped"
    shutil.copytree(stored / "checkpoints", tmp_path / "study/checkpoints")  # a kill leaves no summary
    other_defaults()
    (run,), (expected,) = resume(stored, tmp_path).runs, jjtool.load(stored.with_name("finished")).runs
    assert run.parameters == expected.parameters
    assert kind == "splitting" or np.array_equal(run.value, expected.value)


def test_stored_runs_keep_their_numerics_and_new_ones_take_the_defaults(tmp_path, other_defaults, computed):
    (old,) = jjtool.run(QUICK, out=tmp_path, **OPTIONS).runs
    other_defaults()
    computed.clear()
    kept, new = jjtool.run(QUICK | {"sweep": {"bias": [0.5, 0.6]}}, out=tmp_path, **OPTIONS).runs
    assert kept.parameters == old.parameters and np.array_equal(kept.value, old.value)
    assert (new.parameters["scheme"], new.parameters["rng"]) == ("baoab", "mt19937")
    assert sum(computed) == new.steps.sum()


def test_numerics_that_were_named_are_not_kept_once_the_file_drops_them(tmp_path):
    jjtool.run(QUICK | {"scheme": "baoab", "step": 0.05}, out=tmp_path, **OPTIONS)
    (run,) = jjtool.run(QUICK, out=tmp_path, **OPTIONS).runs
    assert run.parameters["scheme"] == "simpson" and run.parameters["step"] != 0.05
