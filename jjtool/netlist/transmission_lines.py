"""A lossless transmission line as a ladder of inductors and capacitors."""

import math
from collections.abc import Iterator

from jjtool.netlist.elements import Branch, Capacitor, Inductor
from jjtool.netlist.lines import Line

#: The longest delay of one section, in seconds. A single flux quantum's pulse lasts several times as long.
SECTION_DELAY = 0.5e-12
#: A section's delay is too long by the share (ω × delay)² / 24, and its impedance is too low by three times that.
#: Its cutoff lies at ω × delay = 2.
ACCURACY = (
    "each transmission line is a ladder with one LC section for every 0.5 ps. Its delay is right within 1% up to "
    "150 GHz, its impedance up to 90 GHz, and the power that it passes up to about 60 GHz. If a line is not "
    "matched, its resonances magnify these errors by their quality factor. Its cutoff lies at 630 GHz or higher. To "
    "refine a ladder, write its line as a row of lines that are shorter than 0.5 ps."
)


def ladder(
    name: str, ends: tuple[str, str], common: str, delay: float, impedance: float, line: Line
) -> Iterator[Branch]:
    """Yield the elements of symmetric T sections between two nodes, whose capacitors go to the node `common`.

    They are named as if the line were a subcircuit: L0|T1, C1|T1, L1|T1 and so on.
    """
    count = math.ceil(delay / SECTION_DELAY * (1 - 1e-9))
    nodes = [ends[0], *[f"{number}|{name}" for number in range(1, count + 1)], ends[1]]
    for number in range(count + 1):
        share = 0.5 if number in (0, count) else 1.0
        yield Inductor(f"L{number}|{name}", (nodes[number], nodes[number + 1]), line, share * impedance * delay / count)
        if number:
            yield Capacitor(f"C{number}|{name}", (nodes[number], common), line, delay / count / impedance)
