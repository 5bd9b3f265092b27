"""Tests of other compilers and vector widths, of the kernel cache, and of machines that lack a compiler."""

import os
import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from jjtool.backends.c_compiler import find_compiler
from jjtool.backends.machine import usable_cores
from jjtool.backends.pool import open_local_pool
from jjtool.errors import Unavailable
from jjtool.kernels import cache
from jjtool.kernels.program import program_for
from jjtool.kernels.render import render
from tests.helpers import QUICK, run_of, simulate

MODEL = {
    "model": {"force": {"x": "-tanh(x) + cos(t)/4", "y": "x - y"}, "beta": 1, "theta": 0.5, "inertia": False},
    "threshold": "x > 2 or y > 2",
    "realizations": 300,
    "precision": "double",
}


@pytest.mark.parametrize("settings", [QUICK, MODEL], ids=["junction", "model"])
@pytest.mark.parametrize("variant", ["clang", "64", "16"])
@pytest.mark.slow
def test_clang_and_other_widths_give_the_same_bits(cpu, monkeypatch, settings, variant):
    """The widths of AVX-512 and NEON run here in portable C."""
    expected = simulate(cpu, settings).steps
    if variant == "clang":
        pytest.importorskip("ziglang")
        monkeypatch.setenv("CC", "zig")
    else:
        native = [flag for flag in find_compiler().flags if "native" in flag]
        monkeypatch.setenv("JJTOOL_CFLAGS", " ".join([*native, f"-DPORTABLE_VECTOR_BYTES={variant}"]))
    with closing(open_local_pool("cpu", 1)) as pool:
        assert (
            ("clang" in pool.describe()["compiler"].lower())
            if variant == "clang"
            else "portable" in pool.describe()["hardware"]
        )
        assert np.array_equal(simulate(pool, settings).steps, expected)


@pytest.mark.parametrize("flags", ["", "-mno-avx512f"])
def test_the_chosen_intrinsics_suffice_and_compile_to_the_same_code(flags):
    if find_compiler().instruction_set not in ("AVX2", "AVX-512"):
        pytest.skip("only x86 kernels choose among the headers")
    source = render(program_for(run_of(QUICK)).spec, "cpu")
    command = [*find_compiler().command, *find_compiler().flags, *flags.split(), "-S", "-o-", "-xc", "-"]
    few, whole = (
        subprocess.check_output([*command, *more], input=source, text=True) for more in ([], ["-DALL_INTRINSICS"])
    )
    assert re.sub(r"\.L\w+", "", few) == re.sub(r"\.L\w+", "", whole)


def test_no_compiler_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(Unavailable, match="pip install ziglang"):
        find_compiler()


def test_cache_reuses_entries_rebuilds_damaged_ones_and_separates_keys(monkeypatch, tmp_path):
    monkeypatch.setenv("JJTOOL_CACHE", str(tmp_path))
    builds = []

    def entry(*ingredients):
        return cache.cached(ingredients, ".so", lambda: builds.append(ingredients) or b"content")

    path = entry("source", "avx2")
    assert entry("source", "avx2") == path and len(builds) == 1
    for damage in (b"", b"contenT"):
        path.write_bytes(damage)
        assert entry("source", "avx2").read_bytes() == b"content"
    assert entry("source", "avx512") != path and len(builds) == 4


def test_an_unusable_cache_folder_stops_nothing(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JJTOOL_CACHE", str(tmp_path / "file" / "cache"))
    assert cache.cached(["x"], ".so", lambda: b"content").read_bytes() == b"content"


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity masks here")
def test_threads_follow_the_affinity_mask():
    before = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(before)})
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, before)
