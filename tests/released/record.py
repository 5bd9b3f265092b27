"""Record a release for the tests beside this file: PYTHONPATH=RELEASE python tests/released/record.py VERSION

RELEASE is a checkout of that release. Only its command line, its public functions and its stored files are used.
"""

import importlib
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from fingerprints import digest, keys_in, public_functions

import jjtool

HERE = Path(__file__).resolve().parent
OPTIONS = {"backend": "cpu", "quiet": True}


def keep(folder, target):
    """Copy a result without its pictures and text copies, which nothing reads back and which hold local paths."""
    unread = shutil.ignore_patterns("figure.*", "*.csv", "kernels", "*.yaml")
    shutil.copytree(folder, target, ignore=unread)


def command_line(path, out):
    return [sys.executable, "-P", "-m", "jjtool", "run", path, "--out", out, "--backend", "cpu", "--threads", "1"]


def interrupt(path, out, most_pauses):
    """Interrupt a run at its first checkpoint, or after so many pauses, and return how many it had.

    The runs are short, so the process is paused for most of the time.
    """
    eager = {"JJTOOL_CHECKPOINT_SECONDS": "0", "JJTOOL_SLICE_SECONDS": "0.0005"}
    process, pauses = subprocess.Popen(command_line(path, out), env=os.environ | eager), 0
    while not list(out.glob("*/checkpoints/*.npz")) and pauses < most_pauses:
        if list(out.glob("*/checkpoints/manifest.json")):
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.03)
            process.send_signal(signal.SIGCONT)
            pauses += 1
        time.sleep(0.002)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    return pauses


def stop_midway(path, out):
    """Leave a folder that holds some of the work. Splitting has few jobs, so it may take several tries."""
    pauses = interrupt(path, out, math.inf)
    while (complete := jjtool.load(out / path.stem).complete) or not list(out.glob("*/checkpoints/*.npz")):
        shutil.rmtree(out)
        pauses = interrupt(path, out, pauses + (-3 if complete else 5))


def store(settings, home, scratch, stopped):
    home.mkdir(parents=True)
    path = home / "study.yaml"
    path.write_text(yaml.safe_dump(settings, sort_keys=False))
    if stopped:
        stop_midway(path, scratch)
        keep(scratch / "study", home / "stopped")
    subprocess.run(command_line(path, scratch), check=True)
    keep(scratch / "study", home / "finished")


def manifest_of(result):
    return json.loads((result.folder / "checkpoints/manifest.json").read_text())


def pinned_samples(cases, scratch):
    digests, identities = {}, {}
    for name, settings in cases.PINNED.items():
        result = jjtool.run(settings, out=scratch, fresh=True, **OPTIONS)
        voltage = settings.get("study") == "voltage"
        digests[name] = " ".join(digest(run.steps, run.value if voltage else ()) for run in result.runs)
        identities[name] = " ".join(manifest_of(result)["runs"])
    return {"digests": digests, "identities": identities}


def smoke_runs(scratch):
    """Run each experiment that the release bundles. The manifests lose their checks, which name no stored work."""
    keys, manifests = {}, {}
    for name in sorted({path.stem for path in HERE.glob("experiments/*/*.yaml")}):
        result = jjtool.run(name, profile="smoke", out=scratch, **OPTIONS)
        keys[name], manifests[name] = " ".join(sorted(keys_in(result.summary))), manifest_of(result)
        for record in manifests[name]["numerics"].values():
            record |= {"checks": {}, "doubts": []}
    return {"summary_keys": keys, "manifests": {name: json.dumps(manifest) for name, manifest in manifests.items()}}


def main(version, scratch):
    cases, stored = importlib.import_module(f"release_{version.replace('.', '_')}"), HERE.parent / "stored"
    for name, settings in cases.STORED.items():
        store(settings, stored / f"release-{version}" / name, scratch / name, name not in cases.NEVER_STOPPED)
    for name, settings in cases.WRONG.items():
        store(settings, stored / f"release-{version}-wrong" / name, scratch / f"wrong {name}", stopped=False)
    record = pinned_samples(cases, scratch) | {"functions": public_functions()} | smoke_runs(scratch)
    (HERE / f"{version}.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
