"""What many tests share."""

import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from jjtool.accuracy.examination import Examiner
from jjtool.accuracy.pipeline import check, confirm
from jjtool.backends.cpu import CpuWorker
from jjtool.backends.protocol import Task
from jjtool.engine.execution import execute
from jjtool.engine.slices import advance_job, joined
from jjtool.kernels.program import program_for
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.session.computation import compute
from jjtool.session.planning import make_plan
from jjtool.support.console import Console

ROOT = Path(__file__).resolve().parent.parent
DEVICE = {"critical_current": "0.748 uA", "capacitance": "88 fF", "resistance": "250 ohm", "temperature": "1.2 K"}
ARRHENIUS = {"junction": {"V0": 1, "beta": 0.05, "theta": 0.15}, "bias": 0.5}
QUICK = {"junction": {"V0": 1, "beta": 0.5, "theta": 0.3}, "bias": 0.5, "realizations": 300}


def overdamped(force, theta, start, threshold, **parameters):
    model = {"force": {"x": force}, "start": {"x": start}, "beta": 1, "theta": theta, "inertia": False}
    return {"model": model | {"parameters": parameters}, "threshold": threshold}


def lab_junction(resistance="200 ohm", temperature="1 K", **more):
    values = {"critical_current": "1 uA", "capacitance": "100 fF", "resistance": resistance}
    return values | {"temperature": temperature} | more


def assert_moments(samples, expected, expected_error=0.0, bias=0.006):
    """For a run's own mean and error: within four standard errors, plus what the step may cost."""
    moments = Statistics(samples).moments
    error = np.hypot(moments.stderr, expected_error)
    assert abs(moments.mean - expected) < 4 * error + bias * abs(expected), moments


def changed(settings, **model):
    return settings | {"model": settings["model"] | model}


def run_of(settings, **more):
    run = make_plan({"seed": 1} | settings | more).runs[0]
    return run if isinstance(run, Run) else check(run, CpuWorker())


def checked_runs(pool, settings, **more):
    return Examiner(pool, threading.Event()).checked(make_plan({"seed": 1} | settings | more).runs)


def results_of(pool, runs):
    """The results as a user gets them: with control runs, and with a shorter step if those call for one."""
    return compute("test", runs, pool, Console(quiet=True), threading.Event())


def simulate_all(pool, settings, **more):
    """The samples at the first choice of the step, which no control run may repair."""
    found = execute("test", checked_runs(pool, settings, **more), pool, None, Console(quiet=True), threading.Event())
    return [confirm(samples).samples for samples in found]


def simulate(pool, settings, **more):
    return simulate_all(pool, settings, **more)[0]


def walkers_after(pool, run, count, blocks):
    """The first realizations after so many blocks of steps, in order. None may end before."""
    return resumed(pool, run, Task.fresh(program_for(run), count), blocks)


def resumed(pool, run, task, blocks):
    if isinstance(task, np.ndarray):
        task = Task(program_for(run), task)
    lanes = pool.submit(lambda worker, one: worker.prepare(one), task).result()
    parts = [Task(task.program, task.walkers[i : i + lanes]) for i in range(0, len(task.walkers), lanes)]
    parts += [Task(task.program, task.walkers, i, min(lanes, task.count - i)) for i in range(0, task.count, lanes)]
    return joined([_advanced(pool, part, blocks) for part in parts])


def _advanced(pool, task, blocks):
    steps = (int(task.walkers["steps"].min()) if len(task.walkers) else 0) + 16 * blocks
    while blocks:
        done = pool.submit(advance_job, replace(task, blocks=blocks)).result()
        assert len(done.walkers) == len(task.walkers) + task.count
        task = Task(task.program, done.walkers[np.argsort(done.walkers["index"])])
        blocks = (steps - int(task.walkers["steps"].min())) // 16
    return task.walkers


def assert_mean(values, expected, expected_error=0.0, bias=0.0):
    """Within four standard errors, plus a relative `bias` that the method is known to have."""
    error = np.hypot(np.std(values) / np.sqrt(len(values)), expected_error)
    assert abs(np.mean(values) - expected) < 4 * error + bias * abs(expected), (np.mean(values), error)


def write(folder, settings, name="study.yaml", **more):
    path = Path(folder, name)
    path.write_text(yaml.safe_dump(settings | more, allow_unicode=True, sort_keys=False), encoding="utf-8")
    return path


def start(*arguments, **environment):
    command = [sys.executable, str(ROOT / "run.py"), *map(str, arguments)]
    return subprocess.Popen(
        command,
        env=os.environ | environment,
        start_new_session=True,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def command(*arguments, **environment):
    """Exit status, stdout and stderr of run.py. No failure may show a traceback."""
    process = start(*arguments, **environment)
    out, err = process.communicate(timeout=300)
    assert "Traceback" not in err, err
    return process.returncode, out, err


def wait_for(condition, process, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)
