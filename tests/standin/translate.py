"""PTX to a shared library: python translate.py FILE.ptx writes FILE.ptx.so.

Each kernel NAME becomes launch_NAME(arguments, size, grid, block), which runs its threads.
"""

import re
import subprocess
import sys
from pathlib import Path

from instructions import Instruction, Unknown, c_name

ENTRY = re.compile(
    r"\.visible\s+\.entry\s+(\w+)\s*\(([^)]*)\)\s*(?:\.maxnreg\s+\d+\s*)?\{(.*?)\n\}\s*(?=\.visible|\Z)", re.DOTALL
)
HEADER = re.compile(r"\.(version|target|address_size)\s.*")
STATEMENT = re.compile(r"\s*([{}]|[\w$]+:|[^;]+;)")
OPERAND = re.compile(r"\{[^}]*\}|\[[^]]*\]|[^,\s]+")


def statement(text):
    if text in "{}":
        return text
    if text.endswith(":"):
        return f"{c_name(text[:-1])}:;"
    if found := re.fullmatch(r"\.reg\s*\.(\w+)\s+([%\w]+)(?:<(\d+)>)?\s*;", text):
        kind, name, count = found.groups()
        names = [f"{c_name(name)}{i}" for i in range(int(count))] if count else [c_name(name)]
        return f"{'u64' if kind.endswith('64') else 'u32'} {', '.join(names)};"
    if found := re.fullmatch(r"\.local\s+\.align\s+(\d+)\s+\.b8\s+(\w+)\[(\d+)\]\s*;", text):
        return f"_Alignas({found[1]}) u8 {found[2]}[{found[3]}];"
    if text.startswith(".pragma"):
        return ""
    negated, guard, opcode, operands = re.fullmatch(r"(?:@(!?)(\S+)\s+)?([^\s;]+)(.*);", text, re.DOTALL).groups()
    code = Instruction(opcode, OPERAND.findall(operands)).c()
    return f"if ({negated}{c_name(guard)}) {{ {code} }}" if guard else code


def kernel(name, parameters, body):
    offset, pointers = 0, []
    for parameter in parameters.split(","):
        found = re.fullmatch(
            r"\s*\.param\s+\.[usbf](\d+)\s+(?:\.ptr\s+)?(?:\.global\s+)?(?:\.align\s+\d+\s+)?(\w+)\s*", parameter
        )
        if not found:
            raise Unknown(f"parameter {parameter}")
        size = int(found[1]) // 8
        offset += -offset % size
        pointers.append(f"const char *{found[2]} = arguments + {offset};")
        offset += size
    lines = "\n".join(pointers + [statement(text.strip()) for text in STATEMENT.findall(body)])
    return f"""
static void {name}(const char *arguments, u32 block, u32 block_size, u32 thread)
{{
{lines}
}}

int launch_{name}(const char *packed, size_t size, u32 grid, u32 block_size)
{{
    _Alignas(16) char arguments[{offset}];
    if (size != sizeof arguments) return 1;
    memcpy(arguments, packed, size);
    run_threads({name}, arguments, grid, block_size);
    return 0;
}}
"""


def translate(ptx):
    ptx = ptx.replace("\0", "\n")
    ptx = re.sub(r"\.section\s+\.debug_\w+\s*\{[^}]*\}", "", ptx)
    ptx = HEADER.sub("", re.sub(r"//.*|^\s*\.(loc|file)\s.*", "", ptx, flags=re.MULTILINE))
    if rest := ENTRY.sub("", ptx).strip():
        raise Unknown(f"text outside any kernel: {rest[:200]}")
    return Path(__file__).with_name("prelude.h").read_text() + "".join(kernel(*entry) for entry in ENTRY.findall(ptx))


if __name__ == "__main__":
    flags = "-O1 -march=native -ffp-contract=off -fwrapv -fno-strict-aliasing -fno-math-errno -pthread -shared -fPIC"
    command = ["cc", *flags.split(), "-x", "c", "-", "-o", f"{sys.argv[1]}.so", "-lm"]
    subprocess.run(command, input=translate(Path(sys.argv[1]).read_text()), text=True, check=True)
