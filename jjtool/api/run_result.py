"""The result of one run, as the Python functions give it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

#: Releases up to 0.2.0 did not store these entries, so they are None in their results.
_LATER_ENTRIES = ("std_stderr", "skewness_stderr", "voltage_noise", "voltage_noise_stderr")


@dataclass(frozen=True, eq=False)
class LabResult:
    """A run's result in SI units. A number that the samples don't determine is None."""

    mean: float | None  #: The mean escape time, switching current or voltage.
    std: float | None  #: The width of the distribution, which is its standard deviation.
    stderr: float | None  #: The standard error of the mean.
    std_stderr: float | None  #: The standard error of the width.
    unit: str  #: The unit of these numbers: "s", "A" or "V".
    value: np.ndarray = field(repr=False)  #: The sample of each realization.


class Traces(dict[str, np.ndarray]):
    """The time `t` and each recorded quantity, with a row for each realization. `traces.phi` is `traces["phi"]`."""

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self:
            raise AttributeError(f"{name!r} was not recorded; there are {', '.join(self)}.")
        return self[name]


class _SummaryEntries:
    """The entries of a run in summary.json, declared so that editors know them. docs/reference/results.md defines each.

    The numbers are in SI units for a circuit, and normalized otherwise. They are None where the samples don't
    determine them.
    """

    label: str
    method: str
    backend: str
    complete: bool
    realizations: int
    seconds: float
    parameters: dict[str, Any]
    checks: dict[str, Any]
    mean: float | None
    stderr: float | None
    std: float | None
    std_stderr: float | None
    skewness: float | None
    skewness_stderr: float | None
    rate: float | None
    rate_stderr: float | None
    voltage_noise: float | None
    voltage_noise_stderr: float | None

    # The others exist only where they apply.
    generator: str
    swept: dict[str, str]
    units: dict[str, float]
    note: str
    converged: bool
    probability: float | None
    probability_stderr: float | None
    probability_low: float | None
    probability_high: float | None
    thresholds: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class RunResult(_SummaryEntries):
    """The samples and statistics of one run.

    Each of the run's entries in summary.json is an attribute too, such as `mean`, `stderr`, `std`, `std_stderr`,
    `skewness`, `rate` and `probability`. These numbers are in SI units for a circuit, and normalized otherwise. One
    that the samples don't determine is None.
    """

    #: All of the run's entries in summary.json.
    summary: dict[str, Any]
    #: Each realization's escape time, bias or mean voltage, in the units of `mean`.
    value: np.ndarray = field(repr=False)
    #: Whether each realization was stopped before it met a threshold.
    censored: np.ndarray = field(repr=False)
    #: The number of steps that each realization took.
    steps: np.ndarray = field(repr=False)
    #: For a model, the number of the inequality that each realization met first, from 0.
    threshold: np.ndarray | None = field(default=None, repr=False)
    #: The result in SI units. It is None for a normalized system, and for an average that is no voltage or current.
    lab: LabResult | None = None
    #: For `study: trajectories`, a dict with the time `t` and each recorded quantity. Each has a row for a realization.
    traces: Traces | None = field(default=None, repr=False)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.summary, *_LATER_ENTRIES})

    if not TYPE_CHECKING:  # a type checker would otherwise accept any misspelt name

        def __getattr__(self, name: str) -> Any:
            if name in self.__dict__.get("summary", ()):
                return self.summary[name]
            if name in _LATER_ENTRIES:
                return None
            raise AttributeError(f"this run has no {name!r}; run.summary lists what it has.")


def run_result(
    entry: dict[str, Any], arrays: dict[str, np.ndarray], unit: tuple[float, str] | None, traces: Traces | None
) -> RunResult:
    """Return a run's result from its summary and its samples. `unit` is their size in SI and its symbol, if known."""
    lab = None
    if unit:
        size, symbol = unit
        numbers: dict[str, Any] = {key: entry.get(key) for key in ("mean", "std", "stderr", "std_stderr")}
        numbers = {key: number and number * size for key, number in numbers.items()}
        lab = LabResult(**numbers, unit=symbol, value=arrays["value"] * size)
    return RunResult(entry, arrays["value"], arrays["censored"], arrays["steps"], arrays.get("threshold"), lab, traces)
