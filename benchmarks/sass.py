"""Registers, spills and SASS instructions a step, from nvcc alone. Needs the extra `sass`, but no GPU."""

import os
import re
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import FIG_10B, run_of, table
from jjtool.backends.nvcc import NVCC_FLAGS, find_nvcc
from jjtool.kernels.program import program_for
from jjtool.kernels.render import render
from jjtool.kernels.spec import BLOCK

ARCHITECTURES = (75, 80, 90, 120)
#: Settings, and the steps in one turn of the innermost loop that holds a step.
KERNELS: dict[str, tuple[dict[str, Any], int]] = {
    "default": ({}, BLOCK),
    "baoab": ({"scheme": "baoab"}, BLOCK),
    "the paper's": ({"scheme": "euler", "step": 1e-4, "rng": "mt19937", "scheduler": "static"}, 2),
}
MOST_INSTRUCTIONS, MOST_REGISTERS = {"default": 25, "baoab": 23}, 40


class Instruction(NamedTuple):
    address: int
    conditional: bool
    opcode: str
    target: int | None


def disassembled(source: str, architecture: int) -> tuple[str, list[Instruction]]:
    tools = os.pathsep.join([*map(str, Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin")), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "k.cu").write_text(source)
        line = [find_nvcc().path, "-cubin", f"-arch=sm_{architecture}", *NVCC_FLAGS, "-Xptxas", "-v", "k.cu"]
        report = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True).stderr
        text = subprocess.check_output(
            ["cuobjdump", "-sass", "k.cubin"], cwd=folder, env=os.environ | {"PATH": tools}, text=True
        )
    code = []
    for address, guard, opcode, operands in re.findall(r"/\*([0-9a-f]{4,})\*/\s+(@\S+\s+)?(\S+?)([\s;][^;]*);?", text):
        target = re.search(r"0x([0-9a-f]+)\s*$", operands) if opcode.startswith("BRA") else None
        code.append(
            Instruction(
                int(address, 16),
                bool(guard) or (bool(target) and "P" in operands),
                opcode,
                int(target[1], 16) if target else None,
            )
        )
    return report, code


def hot_loop(code: list[Instruction]) -> list[Instruction]:
    """The shortest way from the first sine round to itself: no realization ends, and no generator is refilled."""
    index = {instruction.address: i for i, instruction in enumerate(code)}
    first = next(i for i, instruction in enumerate(code) if instruction.opcode == "MUFU.SIN")
    paths = [[first]]
    seen: set[int] = set()
    for path in paths:
        here = code[path[-1]]
        following = [index[here.target]] if here.target is not None else []
        if here.conditional or not here.opcode.startswith(("BRA", "EXIT")):
            following.append(path[-1] + 1)
        if first in following:
            return [code[i] for i in path]
        paths += [[*path, i] for i in following if i not in seen and i < len(code)]
        seen.update(following)
    raise SystemExit("the kernel has no loop")


def main() -> None:
    rows, met = [], True
    for name, (settings, steps) in KERNELS.items():
        source = render(program_for(run_of(FIG_10B | settings)).spec, "cuda")
        for architecture in ARCHITECTURES:
            report, code = disassembled(source, architecture)
            loop = hot_loop(code)
            if sum(instruction.opcode == "MUFU.LG2" for instruction in loop) != steps // 2:
                raise SystemExit(f"the loop found for {name} on sm_{architecture} doesn't hold {steps} steps")
            registers = int(re.findall(r"(\d+) registers", report)[0])
            spills = sum(map(int, re.findall(r"(\d+) bytes spill", report)))
            kinds = r"D(ADD|MUL|FMA|SETP)|.*F64", "LDL|STL", "MUFU", "I2F|F2I|F2F"
            double, local, *slow = (sum(bool(re.match(kind, i.opcode)) for i in loop) for kind in kinds)
            counts = [f"{count / steps:.1f}" for count in (len(loop), *slow)]
            rows.append((name, f"sm_{architecture}", registers, spills, *counts, double, local))
            met &= name not in MOST_INSTRUCTIONS or (
                len(loop) <= MOST_INSTRUCTIONS[name] * steps
                and registers <= MOST_REGISTERS
                and not spills + double + local
            )
    header = [
        "kernel",
        "GPU",
        "registers",
        "spilled bytes",
        "instructions a step",
        "of them special functions",
        "conversions",
        "double in the loop",
        "local memory in the loop",
    ]
    table(f"The float switching kernel, nvcc {find_nvcc().version}", header, rows)
    if not met:
        raise SystemExit("the default kernel misses its limits")


if __name__ == "__main__":
    main()
