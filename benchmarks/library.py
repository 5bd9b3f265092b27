"""A warm call of `jjtool.simulate` beside one of `jjtool.run` in release 0.2.0, for small runs of a junction."""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.against_release import ROOT, extract_release
from benchmarks.common import ARRHENIUS, DEVICE, in_turns, spread, table

#: Each call has a new seed, so that `run` finds no stored work.
SERVER = """
import itertools, json, sys, tempfile, time
import jjtool
with tempfile.TemporaryDirectory() as out:
    for seed, line in zip(itertools.count(), sys.stdin):
        settings, began = json.loads(line) | {"seed": seed}, time.perf_counter()
        if hasattr(jjtool, "simulate"):
            jjtool.simulate(settings, backend="cpu")
        else:
            jjtool.run(settings, out=out, backend="cpu", quiet=True)
        print(time.perf_counter() - began, flush=True)
"""
CASES: dict[str, dict[str, Any]] = {
    "1000 escape times": ARRHENIUS,
    "1000 switching currents at 20 MHz": {"study": "switching", "junction": DEVICE, "ramp": {"rate": "20 MHz"}},
    "200 of them": {"study": "switching", "junction": DEVICE, "ramp": {"rate": "20 MHz"}, "realizations": 200},
    "a voltage over 20 ns, 32 realizations": {
        "study": "voltage",
        "junction": DEVICE,
        "bias": "1 uA",
        "max_time": "20 ns",
        "realizations": 32,
    },
}


def _seconds(server: "subprocess.Popen[str]", settings: dict[str, Any]) -> float:
    assert server.stdin and server.stdout
    print(json.dumps(settings), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main() -> None:
    with ExitStack() as stack:
        old = extract_release(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        servers = {
            name: stack.enter_context(subprocess.Popen([sys.executable, "-c", SERVER], cwd=tree, text=True, **pipes))
            for name, tree in {"old": old, "new": ROOT}.items()
        }
        found = {
            title: in_turns({name: partial(_seconds, server, settings) for name, server in servers.items()}, 15)
            for title, settings in CASES.items()
        }
    rows = [(title, spread(1e3 * s["new"], ".2g"), spread(s["old"] / s["new"], ".0f")) for title, s in found.items()]
    table("simulate beside run of release 0.2.0", ["", "milliseconds", "times as fast"], rows)


if __name__ == "__main__":
    main()
