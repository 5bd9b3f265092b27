"""A study's analysis needs neither Matplotlib nor a result folder."""

import json
import os
import subprocess
import sys

import pytest

import jjtool
from tests.helpers import QUICK, ROOT

SCRIPT = """
import json, sys, threading
from contextlib import closing

from jjtool.accuracy.examination import Examiner
from jjtool.backends.pool import open_local_pool
from jjtool.results.summary import strict_json
from jjtool.session.computation import compute
from jjtool.session.planning import make_plan
from jjtool.session.preparation import measurements_of
from jjtool.studies import study_named
from jjtool.studies.study import Context
from jjtool.support.console import Console

summaries, stop = {}, threading.Event()
with closing(open_local_pool("cpu", 2)) as pool:
    for name, experiment in json.loads(sys.argv[1]).items():
        plan, console = make_plan(experiment), Console(quiet=True)
        results = compute(name, Examiner(pool, stop).checked(plan.simulated_runs), pool, console, stop)
        context = Context(plan, results, measurements_of(plan), pool.backend, pool, console)
        summaries[name] = study_named(plan.settings.study).analyse(context).summary
print(strict_json({"summaries": summaries, "modules": list(sys.modules)}))
"""
CHANGES = {
    "escape": {"compare": ["kramers"]},
    "arrhenius": {"compare": ["kramers"], "sweep": {"junction.theta": [0.3, 0.35, 0.4]}},
    "detection": {"signal": {"shape": "sine", "amplitude": 0.1, "omega": 0.8}},
    "probability": {"max_time": 20},
    "voltage": {"max_time": 300, "realizations": 8},
    "potential": {},
    "speedup": {},
    "trajectories": {"realizations": 3},
    "schedule": {"realizations": 20},
    "timing": {"sweep": {"realizations": [100, 200, 400]}},
}
#: These analyse wall times, which differ from run to run.
TIMED = {"schedule", "timing"}


@pytest.mark.slow
def test_analysis_without_matplotlib_equals_that_of_a_full_run(tmp_path):
    experiments = {name: QUICK | {"study": name, "seed": 1} | changes for name, changes in CHANGES.items()}
    experiments["fit"] = "fit"
    process = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps(experiments)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert process.returncode == 0, process.stderr
    found = json.loads(process.stdout)
    assert "matplotlib" not in found["modules"]
    assert not list(tmp_path.iterdir())
    for name, experiment in experiments.items():
        expected = jjtool.run(experiment, out=tmp_path / name, backend="cpu", quiet=True).analysis
        if name in TIMED:
            assert found["summaries"][name].keys() == expected.keys(), name
        else:
            assert found["summaries"][name] == expected, name
