"""scalar.c at -O3 with fast maths."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.peers import Problem


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        # Linked without -ffast-math, which would switch off denormals for the whole process.
        source = Path(__file__).with_name("scalar.c")
        subprocess.run(["cc", "-O3", "-march=native", "-ffast-math", "-fPIC", "-c", source], cwd=folder, check=True)
        subprocess.run(["cc", "-shared", "scalar.o", "-o", "scalar.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/scalar.so")


def steps(problem: Problem, count: int, seed: int) -> np.ndarray:
    numbers, found = np.array(problem, np.float32), np.empty(count, np.int64)
    state = np.random.SeedSequence(seed).generate_state(4, np.uint64)
    _library().first_passages(numbers.ctypes, state.ctypes, ctypes.c_int64(count), found.ctypes)
    return found
