"""Reading the commands that apply to a whole netlist: its temperature, its duration, and what it prints."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from jjtool.netlist.lines import Line
from jjtool.netlist.sources import Transient
from jjtool.netlist.values import Parameters
from jjtool.support.wording import quoted

#: Why each of these commands has no effect. A note says so.
NO_EFFECT = {
    ".neb": "the noise is white, and has its true strength at any step",
    ".option": "the experiment file sets the seed and the numerics",
    ".options": "the experiment file sets the seed and the numerics",
    ".file": "results go into the experiment's folder",
}
_HIGHEST_TEMPERATURE = 1000
#: The function that stands for each word in ".print DEVV B1".
_PRINT_TYPES = {"devv": "v", "nodev": "v", "devi": "i", "phase": "p", "nodep": "p", "devp": "p"}
_PRINTED = re.compile(r"([vicp])\s*\(([^()]+)\)|@(\S+?)\[([vicp])\]|(\S+)", re.IGNORECASE)


@dataclass
class Commands:
    temperature: float | None = None
    transient: Transient | None = None
    printed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_commands(lines: Sequence[Line], parameters: Parameters) -> Commands:
    found = Commands()
    for line in lines:
        words = line.text.split()[1:]
        if line.keyword in NO_EFFECT:
            found.notes.append(f"{line.keyword} has no effect, as {NO_EFFECT[line.keyword]}.")
        elif line.keyword == ".temp":
            if len(words) != 1 or found.temperature is not None:
                raise line.error("a netlist takes one .temp with one value; correct it.")
            found.temperature = temperature_of(words[0], line, parameters)
        elif line.keyword == ".tran":
            times = [parameters.number(word, line) for word in words if word.lower() not in ("dst", "uic")]
            if len(times) < 2 or min(times[:2]) <= 0 or found.transient:
                raise line.error("a netlist takes one .tran with a positive step and end; correct it.")
            found.transient = Transient(*times[:2])
            found.notes.append(
                "the step of .tran only replaces a pulse's rise or fall time of zero. The step of the integration is "
                "chosen and checked."
            )
        else:
            found.printed += _printed(words, line)
    return found


def temperature_of(text: str, line: Line, parameters: Parameters) -> float:
    """Return a temperature in kelvin. A K after it would mean a thousand, which nobody means."""
    if not 0 <= (temperature := parameters.number(text, line)) < _HIGHEST_TEMPERATURE:
        problem = f"the temperature is {temperature:g} K, as a K after a number means a thousand in a netlist"
        raise line.error(f"{problem}; give a plain number from 0 to under {_HIGHEST_TEMPERATURE}.")
    return temperature


def _printed(words: list[str], line: Line) -> Iterator[str]:
    """Yield an expression such as p(B1) for each item of a .print line."""
    if words and words[0].lower() == "tran":
        words = words[1:]
    if 2 <= len(words) <= 3 and words[0].lower() in _PRINT_TYPES:
        yield f"{_PRINT_TYPES[words[0].lower()]}({','.join(words[1:])})"
        return
    for function, inside, device, device_function, other in _PRINTED.findall(" ".join(words)):
        if other:
            raise line.error(f"{quoted(other)} can't be printed; write p(B1), i(L1) or v(node).")
        yield f"{(function or device_function).lower().replace('c', 'i')}({''.join((inside or device).split())})"
