"""Records a release for the tests beside this file: PYTHONPATH=RELEASE python tests/released/record.py VERSION

RELEASE is a checkout of it. Only its command line and its public functions are used.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from cases import PINNED, STORED, digest, keys_in, public_functions

import jjtool

HERE = Path(__file__).resolve().parent
OPTIONS = {"backend": "cpu", "quiet": True}


def keep(folder, target):
    """Without pictures and text copies, which nothing reads back, and without this machine's paths."""
    unread = shutil.ignore_patterns("figure.*", "*.csv", "kernels", "*.yaml")
    shutil.copytree(folder, target, ignore=unread)


def stop_midway(path, out):
    line = [sys.executable, "-P", "-m", "jjtool", "run", path, "--out", out, "--backend", "cpu", "--threads", "1"]
    eager = {"JJTOOL_CHECKPOINT_SECONDS": "0", "JJTOOL_SLICE_SECONDS": "0.02"}
    process = subprocess.Popen(line, env=os.environ | eager)
    while not list(out.glob("*/checkpoints/*.npz")):
        time.sleep(0.002)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130 and not jjtool.load(out / path.stem).complete


def store(name, settings, home, scratch):
    home.mkdir(parents=True)
    path = home / "study.yaml"
    path.write_text(yaml.safe_dump(settings, sort_keys=False))
    if name not in ("exact", "fit"):  # those are one job each, and keep nothing of a part
        stop_midway(path, scratch)
        keep(scratch / "study", home / "stopped")
    keep(jjtool.run(path, out=scratch, **OPTIONS).folder, home / "finished")


def main(version, scratch):
    for name, settings in STORED.items():
        store(name, settings, HERE.parent / "stored" / f"release-{version}" / name, scratch / name)
    digests = {
        name: digest(jjtool.run(settings, out=scratch, fresh=True, **OPTIONS).runs[0].steps)
        for name, settings in PINNED.items()
    }
    keys = {
        path.stem: " ".join(sorted(keys_in(jjtool.run(path.stem, profile="smoke", out=scratch, **OPTIONS).summary)))
        for path in sorted(HERE.glob("experiments/*.yaml"))
    }
    record = {"digests": digests, "functions": public_functions(), "summary_keys": keys}
    (HERE / f"{version}.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
