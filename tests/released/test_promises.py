"""What releases 0.1.0 (commit eab15ab) and 0.2.0 (b12d896) promised: their files, names, samples and stored work."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import jjtool
from jjtool.accuracy.step import choice
from jjtool.backends.c_compiler import find_compiler
from jjtool.experiment.study_names import STUDIES
from jjtool.runs import discretisation
from jjtool.session.planning import make_plan
from jjtool.storage.continuation import stored_runs
from jjtool.storage.identity import identity_of
from jjtool.storage.manifest import Manifest
from jjtool.support.resources import bundled_experiments
from tests.helpers import QUICK, ROOT, simulate_all
from tests.released import release_0_1_0, release_0_2_0
from tests.released.fingerprints import digest, keys_in, public_functions

HERE = Path(__file__).parent
CASES = {"0.1.0": release_0_1_0, "0.2.0": release_0_2_0}
RECORDS = {version: json.loads((HERE / f"{version}.json").read_text()) for version in CASES}
#: A later release's folder holds only the experiment files that are new or changed in it.
EXPERIMENTS = sorted(HERE.glob("experiments/*/*.yaml"))
FOLDERS = sorted(path for version in CASES for path in ROOT.glob(f"tests/stored/release-{version}/*/*/checkpoints"))
#: Each file and each folder takes seconds, so only these are among the quick tests.
QUICK_FILES = ("fig1", "fig10b", "double_well", "iv_curve", "gray_zone", "fit")
QUICK_FOLDERS = ("direct", "escape", "splitting", "voltage")
OPTIONS = {"backend": "cpu", "quiet": True}


@pytest.fixture
def fused():
    if find_compiler().instruction_set == "portable C":
        pytest.skip("the recorded bits are those of a processor with fused multiply-add")


@pytest.mark.parametrize(("version", "name"), [(version, name) for version in CASES for name in CASES[version].PINNED])
def test_samples_keep_their_bits_and_their_stored_names(cpu, fused, version, name):
    settings, record = CASES[version].PINNED[name], RECORDS[version]
    found, voltage = simulate_all(cpu, settings), settings.get("study") == "voltage"
    assert [digest(one.steps, one.value if voltage else ()) for one in found] == record["digests"][name].split()
    if "identities" in record:
        assert [identity_of(one.run, "cpu") for one in found] == record["identities"][name].split()


@pytest.mark.parametrize("version", CASES)
def test_public_functions_keep_their_parameters(version):
    now = public_functions()
    for name, parameters in RECORDS[version]["functions"].items():
        if parameters is None:
            assert name in now
        else:
            added = now[name][len(parameters) :]
            assert now[name][: len(parameters)] == parameters and not any("_empty" in new for new in added), name


def experiment_files():
    """Return each released file, and each bundled one that differs from those."""
    files = {path.read_bytes(): path for path in [*bundled_experiments().values(), *EXPERIMENTS]}
    return [
        pytest.param(
            path, id=f"{path.parent.name}/{path.stem}", marks=[pytest.mark.slow] * (path.stem not in QUICK_FILES)
        )
        for path in files.values()
    ]


def file_of(version, name):
    """Return the experiment file that a release bundled under this name, or None."""
    return max((path for path in EXPERIMENTS if path.stem == name and path.parent.name <= version), default=None)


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
    if source.stem == "traces":  # it has no threshold, so its traces are its only result
        assert all(run.traces.phi_dot.std() > 0 for run in result.runs)
    else:
        assert all(run.summary.get("probability", run.mean) is not None for run in result.runs)
    assert source.parent.name != "0.1.0" or all(run.mean > 0 for run in result.runs)
    assert source.stem in bundled_experiments()
    for version, record in RECORDS.items():
        if source == file_of(version, source.stem):
            assert not set(record["summary_keys"][source.stem].split()) - keys_in(result.summary)


@pytest.mark.parametrize("name", [name for name in RECORDS["0.2.0"]["manifests"] if name not in ("fit", "fig1")])
def test_every_run_of_a_released_file_finds_its_stored_work(name):
    stored = json.loads(RECORDS["0.2.0"]["manifests"][name])
    manifest = Manifest(**{key: value for key, value in stored.items() if key != "format"})
    runs = stored_runs(make_plan(file_of("0.2.0", name), "smoke").with_seed(manifest.seed).runs, manifest, "cpu")
    assert {identity_of(run, "cpu") for run in runs} == set(manifest.runs)


def resume(stored, tmp_path):
    result = jjtool.run(stored.parent / "study.yaml", out=tmp_path, **OPTIONS)
    assert result.complete and not list(tmp_path.rglob("*.old-*"))
    return result


def as_if_timed_here(folder, cpu):
    """Measured times are kept only on the hardware that they were measured on."""
    path = folder / "checkpoints/manifest.json"
    manifest = json.loads(path.read_text())
    if manifest["study"] in ("timing", "schedule"):
        hardware = cpu.describe()["hardware"]
        path.write_text(json.dumps(manifest | {"inputs": hardware}))


def stored_folders():
    for folder in (path.parent for path in FOLDERS):
        release, kind, state = folder.parts[-3:]
        slow = kind not in QUICK_FOLDERS
        yield pytest.param(folder, id=f"{release} {kind} {state}", marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize("stored", list(stored_folders()))
def test_stored_results_open_and_go_on_to_the_releases_own_end(tmp_path, cpu, fused, computed, stored):
    old, finished = jjtool.load(shutil.copytree(stored, tmp_path / "study")), jjtool.load(stored.with_name("finished"))
    assert old.complete == (stored.name == "finished")
    as_if_timed_here(old.folder, cpu)
    new = resume(stored, tmp_path)
    assert not keys_in(finished.summary) - keys_in(new.summary)
    for before, after, expected in zip(old.runs, new.runs, finished.runs, strict=True):
        assert after.parameters == expected.parameters
        if old.complete:
            assert after.seconds == before.seconds
        if after.method == "direct":
            assert np.array_equal(after.value, expected.value)
        else:  # splitting may go on with other samples
            value, error = (
                ("probability", "probability_stderr") if "probability" in after.summary else ("mean", "stderr")
            )
            tolerance = (1e-9 if old.complete else 5) * expected.summary[error]
            assert after.summary[value] == pytest.approx(expected.summary[value], abs=tolerance)
    if new.summary["study"] != "voltage":
        added = [int(after.steps.sum() - before.steps.sum()) for before, after in zip(old.runs, new.runs, strict=True)]
        assert sum(computed) == sum(added)
    for name, interval in finished.analysis.get("fit", {}).items():
        assert new.analysis["fit"][name] == pytest.approx(interval, rel=1e-6)


def test_each_kind_of_result_is_stored():
    for version, cases in CASES.items():
        stored = {path.parts[-3:-1] for path in FOLDERS if path.parts[-4] == f"release-{version}"}
        stopped = {(name, "stopped") for name in cases.STORED if name not in cases.NEVER_STOPPED}
        assert stored == stopped | {(name, "finished") for name in cases.STORED}
    assert {settings.get("study", "escape") for settings in release_0_2_0.STORED.values()} == set(STUDIES)


@pytest.fixture
def other_defaults(monkeypatch):
    """Plays a later release, with another default scheme and generator and another automatic step."""

    def change():
        largest_step, candidates = choice._largest_step, choice._candidates
        monkeypatch.setattr(discretisation, "DEFAULT_RNG", "mt19937")
        monkeypatch.setattr(choice, "_candidates", lambda evidence: candidates(evidence)[:1])
        monkeypatch.setattr(choice, "_largest_step", lambda *arguments: largest_step(*arguments) / 1.3)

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
