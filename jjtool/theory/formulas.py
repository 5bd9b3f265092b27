"""The rate formulas, by the names that experiment files use for them."""

from collections.abc import Callable
from typing import Any

from jjtool.theory.crossover import crossover_rate
from jjtool.theory.rates import bhl_rate, kramers_rate, quantum_rate, tst_rate, turnover_rate

RATES: dict[str, Callable[..., Any]] = {
    "tst": tst_rate,
    "kramers": kramers_rate,
    "bhl": bhl_rate,
    "turnover": turnover_rate,
    "quantum": quantum_rate,
    "crossover": crossover_rate,
}
#: The formulas that include tunnelling, and so need no temperature.
TUNNELLING = ("quantum", "crossover")
