"""The C peers, at -O3 with fast maths."""

import ctypes
import functools
import platform
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.peers import Problem


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"] + ["-mprefer-vector-width=512"] * (
        platform.machine() == "x86_64"
    )
    with tempfile.TemporaryDirectory() as folder:
        # Linked without -ffast-math, which would switch off denormals for the whole process.
        subprocess.run(["cc", *flags, "-c", Path(__file__).with_name(f"{name}.c")], cwd=folder, check=True)
        subprocess.run(["cc", "-shared", f"{name}.o", "-o", "peer.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/peer.so")


def _steps(name: str, problem: Problem, count: int, seed: int) -> np.ndarray:
    numbers, found = np.array(problem, np.float32), np.empty(count, np.int64)
    state = np.random.SeedSequence(seed).generate_state(4, np.uint64)
    _library(name).first_passages(numbers.ctypes, state.ctypes, ctypes.c_int64(count), found.ctypes)
    return found


scalar_steps, vector_steps = (functools.partial(_steps, name) for name in ("scalar", "vector"))
