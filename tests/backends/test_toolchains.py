"""Tests that kernels compile for targets that this machine can't run, and that jjtool works once installed."""

import itertools
import shutil
import subprocess
import sys

import numpy as np
import pytest

from jjtool.backends.c_compiler import COMMON_FLAGS, ZIG
from jjtool.backends.nvcc import NVCC_FLAGS
from jjtool.backends.protocol import Launch, Task
from jjtool.kernels.program import program_for
from jjtool.kernels.render import render
from tests.backends.test_compilers import MODEL
from tests.helpers import QUICK, ROOT, run_of, simulate

pytestmark = pytest.mark.toolchain
RAMP = {"study": "switching", "junction": QUICK["junction"], "ramp": {"rate": 1e-3}}
EXTRAS = [
    MODEL,
    MODEL | {"precision": "float"},
    RAMP | {"threshold": "barrier"},
    RAMP | {"threshold": "running"},
    QUICK | {"method": "splitting", "precision": "double"},
    QUICK
    | {
        "junction": QUICK["junction"] | {"capacitance": 0, "shunt": {"resistance": 2, "capacitance": 3}},
        "signal": {
            "shape": "gaussian",
            "amplitude": 0.1,
            "at": 5,
            "width": 1,
            "every": 30,
            "omega": 2,
            "phase": "random",
        },
        "noise": [{"kind": "levy", "alpha": 1.5, "intensity": 1e-3}, {"kind": "shot", "rate": 1, "size": 0.1}],
        "readout": {"voltage": 0.5, "time": 10},
        "rng": "mt19937",
    },
]


@pytest.mark.parametrize(
    ("study", "precision", "rng"),
    list(itertools.product(["escape", "switching"], ["float", "double"], ["xoshiro", "mt19937"])),
)
def test_every_cuda_variant_compiles(tmp_path, study, precision, rng):
    """Each variant goes into a namespace of its own, so that one nvcc call takes twelve."""
    settings = (QUICK if study == "escape" else RAMP) | {"precision": precision, "rng": rng}
    variants = itertools.product([32, 64], ["baoab", "euler", "simpson"], ["queue", "static"])
    runs = [
        run_of(settings, counter_bits=bits, scheme=scheme, scheduler=scheduler) for bits, scheme, scheduler in variants
    ]
    sources = [
        render(program_for(run).spec, "cuda").replace("void advance(", f"void advance{i}(")
        for i, run in enumerate(runs)
    ]
    assert len({program_for(run).spec for run in runs}) == 12
    (tmp_path / "all.cu").write_text(
        "#include <stdint.h>\n" + "".join(f"namespace v{i} {{\n{s}\n}}\n" for i, s in enumerate(sources))
    )
    subprocess.run(["nvcc", "-cubin", *NVCC_FLAGS, "all.cu"], cwd=tmp_path, check=True)
    image = (tmp_path / "all.cubin").read_bytes()
    assert all(f"advance{i}".encode() in image for i in range(12))


@pytest.mark.parametrize("settings", EXTRAS)
def test_models_thresholds_and_splitting_compile_for_cuda(tmp_path, settings):
    (tmp_path / "one.cu").write_text(render(program_for(run_of(settings), timeline=True).spec, "cuda"))
    assert subprocess.run(["nvcc", "-cubin", *NVCC_FLAGS, "one.cu"], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("compiler", "instruction"),
    [
        ((*ZIG, "-target", "aarch64-linux-gnu"), "fmla"),
        ((*ZIG, "-target", "aarch64-macos"), "fmla"),
        ((*ZIG, "-target", "x86_64-windows-gnu", "-march=x86_64_v3"), "ymm"),
        ((*ZIG, "-target", "x86_64-linux-gnu", "-march=skylake_avx512"), "zmm"),
        (("gcc", "-march=x86-64-v4", "-fschedule-insns", "-fsched-pressure"), "zmm"),
        (("gcc", "-march=x86-64", "-fschedule-insns", "-fsched-pressure"), "mulp"),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(value[-2:]),
)
def test_cross_compiles_to_vector_code(tmp_path, compiler, instruction):
    for settings, timeline in ((QUICK, True), (MODEL | {"rng": "mt19937"}, False)):
        (tmp_path / "k.c").write_text(render(program_for(run_of(settings), timeline=timeline).spec, "cpu"))
        subprocess.run([*compiler, *COMMON_FLAGS, "-shared", "-fPIC", "k.c", "-o", "k.dll"], cwd=tmp_path, check=True)
        subprocess.run([*compiler, *COMMON_FLAGS, "-S", "k.c", "-o", "k.s"], cwd=tmp_path, check=True)
        assert instruction in (tmp_path / "k.s").read_text()


@pytest.mark.parametrize("settings", [QUICK, MODEL], ids=["junction", "model"])
def test_neon_under_emulation_gives_the_same_bits(cpu, tmp_path, settings):
    program = program_for(run_of(settings))
    launch = Launch(Task.fresh(program, 300), lanes=1)
    buffers = "".join(
        f"static _Alignas(64) u64 {name}_[1 << 17];" for name in ["workspace", *launch.arrays] if name != "starts"
    )
    values = launch.arguments({name: f"(void *){name}_" for name in launch.arrays}, 10**9)
    arguments = ", ".join(f"{value}ull" if isinstance(value, int) else str(value) for value in values)
    main = f"""
    #include <stdio.h>
    {buffers} static scalar starts_[] = {{{", ".join(map(str, program.start))}}};
    int main(void) {{ advance(workspace_, {arguments}); for (int i = 0; i < 300; i++) printf("%lu ", steps_[i]); }}"""
    (tmp_path / "k.c").write_text(render(program.spec, "cpu") + main)
    subprocess.run([*ZIG, "-target", "aarch64-linux-musl", *COMMON_FLAGS, "k.c", "-o", "k"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["qemu-aarch64", tmp_path / "k"], text=True)
    assert np.array_equal(np.array(printed.split(), int), simulate(cpu, settings).steps)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, source):
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True)
        package = next(tmp_path.glob("*.whl"))
    else:
        package = f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv/bin/pip", "install", "--quiet", "--no-compile", package], check=True)
    subprocess.run([tmp_path / "venv/bin/jjtool", "run", "fig10b", "--profile", "smoke"], cwd=tmp_path, check=True)
    assert (tmp_path / "outputs/fig10b-smoke/figure.png").stat().st_size > 10_000
    shutil.rmtree(tmp_path / "venv")
