"""Users' files and old results outlast a new run, and results say what they rest on."""

import errno
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import jjtool
from jjtool.errors import JJToolError
from tests.helpers import ARRHENIUS, QUICK, ROOT, assert_mean, overdamped, start, wait_for, write

SEEDED = QUICK | {"seed": 1}


@pytest.fixture
def run(tmp_path):
    return lambda settings, **options: jjtool.run(settings, out=tmp_path, backend="cpu", **options)


def test_only_recorded_files_are_removed_or_replaced(run):
    folder = run(SEEDED).folder
    mine = ["samples/20260114.csv", "samples/300.csv", "samples/001.csv", "kernels/mine.c"]
    for name in mine:
        (folder / name).write_text("mine")
    assert len(run(SEEDED | {"sweep": {"bias": [0.5, 0.6]}}).runs) == 2
    mine[2] += ".kept-1"  # the second run needs its name
    assert [(folder / name).read_text() for name in mine] == ["mine"] * 4


@pytest.mark.parametrize("locked", ["figure.pdf", "samples/000.csv", "summary.json"])
def test_a_file_that_cannot_be_replaced_leaves_the_old_results_whole(run, monkeypatch, locked):
    old = run(SEEDED)
    before = {name: (old.folder / name).read_bytes() for name in [*old.summary["files"], "summary.json"]}
    replace = Path.replace

    def as_on_windows(source, target):
        if old.folder / locked in (source, target):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(JJToolError, match="close the program"):
        patch.setattr(Path, "replace", as_on_windows)
        run(SEEDED | {"realizations": 400})
    assert {name: (old.folder / name).read_bytes() for name in before} == before
    assert (
        len(jjtool.load(old.folder).runs[0].value) == 300
        and len(run(SEEDED | {"realizations": 400}).runs[0].value) == 400
    )


@pytest.mark.parametrize("pause", [0.002, 0.4])
@pytest.mark.slow
def test_a_second_sigterm_at_once_costs_nothing(tmp_path, pause):
    path = write(tmp_path, ARRHENIUS, realizations=20_000, step=1e-4)
    process = start(path, "--out", tmp_path, "--backend", "cpu", JJTOOL_CHECKPOINT_SECONDS="0")
    wait_for(lambda: list(tmp_path.glob("study/checkpoints/*.npz")), process)
    process.send_signal(signal.SIGTERM)
    time.sleep(pause)
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=60)
    assert not jjtool.load(tmp_path / "study").complete and (tmp_path / "study/figure.png").exists()


def test_a_stored_run_that_the_checks_reject_is_moved_aside_and_the_others_are_kept(run, tmp_path, capsys, computed):
    stored = ROOT / "tests/stored/release-0.1.0-wrong"
    old = jjtool.load(shutil.copytree(stored / "finished", tmp_path / "study"))
    sound, wall, drift = run(stored / "study.yaml").runs
    assert "the checks reject a stored run (wall: its step, 0.016, is too long)" in capsys.readouterr().err
    assert jjtool.load(tmp_path / "study.old-1").runs[1].mean == old.runs[1].mean < 2
    assert np.array_equal(sound.value, old.runs[0].value) and sum(computed) == wall.steps.sum() + drift.steps.sum()
    assert_mean(wall.value, 12.287)
    assert drift.mean == pytest.approx(1000, rel=1e-4) and drift.checks["precision"]["raised"]
    run(stored / "study.yaml")
    assert not (tmp_path / "study.old-2").exists()


def captions(result):
    return " ".join(" ".join(text.get_text() for text in result.figure.texts).split())


def test_censored_times_that_are_not_exponential_give_no_mean(run, capsys):
    result = run(overdamped("1", 0.1, 0, "x > 10") | {"realizations": 20_000, "seed": 1, "max_time": 9})
    assert result.runs[0].mean is None and "contradict an exponential law" in capsys.readouterr().err
    assert "no mean" in captions(result)


@pytest.mark.parametrize("change", [{"max_time": 3000}, {"method": "fokker_planck"}])
def test_terminal_and_figure_say_when_that_law_is_assumed(run, capsys, change):
    result = run(ARRHENIUS | {"seed": 1, "realizations": 300} | change)
    assert "assumes an exponential" in capsys.readouterr().err and "assumes an exponential" in captions(result)


@pytest.mark.parametrize("max_time", [1, 50])
def test_a_censored_sweep_has_a_true_axis_and_no_empty_panel(run, max_time):
    junction = {"junction": {"V0": 1, "beta": 0.3, "theta": 0.2}, "seed": 1}
    figure = run(junction | {"max_time": max_time, "sweep": {"bias": [0.5, 0.6, 0.7]}}).figure
    assert len(figure.axes) > 1
    for axes in figure.axes[1:]:
        low, high = axes.get_xlim()
        assert 0.4 < low < 0.5 < 0.7 < high < 0.8 and np.isfinite(np.array(axes.lines[0].get_ydata(), float)).any()


def test_a_stored_run_that_is_now_refused_is_moved_aside(run, tmp_path):
    stored = ROOT / "tests/stored/release-0.1.0-refused"
    shutil.copytree(stored / "finished", tmp_path / "study")
    with pytest.raises(ValueError, match="another well"):
        run(stored / "study.yaml")
    assert jjtool.load(tmp_path / "study.old-1").complete and not (tmp_path / "study/summary.json").exists()


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_a_file_system_without_locks_draws_a_warning(tmp_path, monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    result = jjtool.run(QUICK, out=tmp_path, backend="cpu", quiet=True)
    assert result.complete and "has no locks" in result.summary["warnings"][0]
