"""Every key of an experiment file. A test keeps docs/reference.md true to these classes."""

import typing
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from jjtool.errors import InputError
from jjtool.experiment import fields as f
from jjtool.experiment.study_names import STUDIES
from jjtool.experiment.tree import Path, Tree, input_error, locate
from jjtool.kernels.schemes import SCHEME_NAMES
from jjtool.runs.discretisation import DEFAULT_PRECISION, DEFAULT_RNG
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.support.wording import suggestion
from jjtool.systems.noises import KINDS
from jjtool.systems.signals import SHAPES

MAX_REALIZATIONS = 10**8
MAX_RUNS = 10_000
#: The most points in a signal's table.
MAX_POINTS = 100
MAX_SITES = 1024
THEORIES = ("tst", "kramers", "bhl", "turnover", "fokker_planck", "quantum", "crossover")
LAB_KEYS = ("critical_current", "capacitance", "resistance", "temperature")
FIT_KEYS = (*LAB_KEYS, "readout_noise", "offset")
#: These keys define the set of runs, and are taken out before a run's settings are read.
STRUCTURE_KEYS = ("sweep", "series", "profiles")


class Section(BaseModel):
    """A mapping in an experiment file. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _either(kind: str, sign: str = "positive") -> Any:
    """Return a validator for a quantity of this kind in lab units, or a normalized number."""
    return f.quantity(kind, units.NUMBER, sign=sign)


class ShuntSettings(Section):
    """The keys under `junction.shunt`."""

    resistance: Annotated[Quantity, _either(units.RESISTANCE)]
    capacitance: Annotated[Quantity, _either(units.CAPACITANCE)]
    temperature: Annotated[Quantity | None, _either(units.TEMPERATURE, "or zero")] = None


class JunctionSettings(Section):
    """The keys under `junction`. Its parameters are either all in lab units or all normalized."""

    critical_current: Annotated[float | None, f.number(units.CURRENT)] = None
    capacitance: Annotated[float | None, f.capacitance()] = None
    resistance: Annotated[float | None, f.number(units.RESISTANCE)] = None
    temperature: Annotated[float | None, f.number(units.TEMPERATURE, sign="or zero")] = None
    V0: Annotated[float | None, f.number()] = None
    beta: Annotated[float | None, f.number()] = None
    theta: Annotated[float | None, f.number(sign="or zero")] = None
    D: Annotated[float | None, f.number(sign="or zero")] = None
    current_phase: Annotated[str | None, f.text()] = None
    parameters: dict[str, Annotated[float, f.number(sign="any")]] = {}
    shunt: ShuntSettings | None = None


class SignalSettings(Section):
    """The keys of one item under `signal`. Its shape decides which of them it takes."""

    shape: Annotated[str, f.choice(*SHAPES)]
    amplitude: Annotated[Quantity | None, _either(units.CURRENT, "any")] = None
    at: Annotated[Quantity | None, _either(units.TIME, "or zero")] = None
    width: Annotated[Quantity | None, _either(units.TIME)] = None
    points: Annotated[tuple[tuple[Quantity, Quantity], ...] | None, f.points(MAX_POINTS)] = None
    frequency: Annotated[Quantity | None, _either(units.FREQUENCY, "or zero")] = None
    omega: Annotated[Quantity | None, f.angular()] = None
    phase: Annotated[float | str, f.phase("random")] = 0
    every: Annotated[Quantity | None, _either(units.TIME)] = None


class NoiseSettings(Section):
    """The keys of one item under `noise`. Its kind decides which of them it takes."""

    kind: Annotated[str, f.choice(*KINDS, "colored")]
    intensity: Annotated[Quantity | None, _either(units.NOISE_POWER, "or zero")] = None
    rms: Annotated[Quantity | None, _either(units.CURRENT, "or zero")] = None
    correlation_time: Annotated[Quantity | None, _either(units.TIME)] = None
    rate: Annotated[Quantity | None, _either(units.FREQUENCY, "or zero")] = None
    size: Annotated[Quantity | None, _either(units.CHARGE, "any")] = None
    current: Annotated[Quantity | None, f.quantity(units.CURRENT, sign="any")] = None
    charge: Annotated[float, f.number()] = 1
    alpha: Annotated[float | None, f.number()] = None
    acts_on: dict[str, Annotated[str, f.text()]] = {}


class ReadoutSettings(Section):
    """The keys under `readout`."""

    voltage: Annotated[Quantity, _either(units.VOLTAGE, "any")]
    time: Annotated[Quantity, _either(units.TIME)]


class ModelSettings(Section):
    """The keys under `model`."""

    force: dict[str, Annotated[str, f.text()]]
    parameters: dict[str, Annotated[Any, f.number_or_distribution()]] = {}
    define: dict[str, Annotated[str, f.text()]] = {}
    start: dict[str, Annotated[Any, f.number_or_distribution()]] = {}
    beta: Annotated[Any, f.by_name(f.number(sign="or zero"))]
    theta: Annotated[Any, f.by_name(f.number(sign="or zero"))] = None
    D: Annotated[Any, f.by_name(f.number(sign="or zero"))] = None
    inertia: Annotated[Any, f.by_name(f.boolean())] = True
    calculus: Annotated[str, f.choice("stratonovich", "ito")] = "stratonovich"
    sites: Annotated[int | None, f.integer(1, MAX_SITES)] = None
    ends: Annotated[str, f.choice("free", "periodic")] = "free"
    progress: Annotated[str | None, f.text()] = None


class RampSettings(Section):
    """The keys under `ramp`."""

    rate: Annotated[Quantity, f.quantity(units.FREQUENCY, units.CURRENT_RATE, units.NUMBER)]
    start: Annotated[Quantity, f.quantity(units.NUMBER, units.CURRENT, sign="any")] = Quantity(0.0, units.NUMBER)
    stop: Annotated[Quantity | None, f.quantity(units.NUMBER, units.CURRENT, sign="any")] = None


class DataSettings(Section):
    """The keys of one item under `data`."""

    file: Annotated[str, f.text()]
    column: Annotated[str | None, f.text()] = None
    unit: Annotated[Quantity | None, f.reading_unit()] = None
    scale: Annotated[f.Scale | None, f.scale()] = None
    offset: Annotated[float, f.number(units.CURRENT, sign="any")] = 0
    counts: Annotated[str | None, f.text()] = None
    sheet: Annotated[str | None, f.text()] = None
    run: Annotated[str | None, f.text()] = None
    decimal: Annotated[str | None, f.choice("point", "comma")] = None
    temperature: Annotated[float | None, f.number(units.TEMPERATURE)] = None
    unswitched: Annotated[int, f.integer(0, 10**12)] = 0
    staircase: Annotated[float | None, f.number(units.CURRENT, sign="or zero", auto=True)] = None
    group_by: Annotated[str | None, f.text()] = None
    ramp: RampSettings | None = None
    voltage: Annotated[str | None, f.text()] = None
    pulse: Annotated[float | None, f.number(units.TIME)] = None
    trials: Annotated[str | None, f.text()] = None


def _files(value: Any) -> Any:
    return [{"file": item} if isinstance(item, str) else item for item in _one_or_more(value)]


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class Settings(Section):
    """The top-level keys, for one run."""

    title: Annotated[str, f.text()] = ""
    study: Annotated[str, f.choice(*STUDIES)] = "escape"
    junction: JunctionSettings | None = None
    model: ModelSettings | None = None
    bias: Annotated[Quantity | None, f.quantity(units.NUMBER, units.CURRENT, sign="any")] = None
    ramp: RampSettings | None = None
    signal: Annotated[list[SignalSettings], BeforeValidator(_one_or_more)] = []
    noise: Annotated[list[NoiseSettings], BeforeValidator(_one_or_more)] = []
    start: Annotated[str | float, f.phase("rest", "thermal", "running")] = "rest"
    threshold: Annotated[str | None, f.text()] = None
    readout: ReadoutSettings | None = None
    settle: Annotated[Quantity | None, f.quantity(units.NUMBER, units.TIME, sign="or zero", auto=True)] = None
    max_time: Annotated[Quantity | None, f.quantity(units.NUMBER, units.TIME)] = None
    realizations: Annotated[int, f.integer(1, MAX_REALIZATIONS)] = 1000
    observations: Annotated[int, f.integer(1, 10**6)] = 1
    method: Annotated[str, f.choice("direct", "splitting", "fokker_planck")] = "direct"
    target_error: Annotated[float, f.fraction(0.001, 0.5)] = 0.015
    scheme: Annotated[str, f.choice("auto", *SCHEME_NAMES)] = "auto"
    step: Annotated[float | None, f.number(auto=True)] = None
    precision: Annotated[str, f.choice("float", "double")] = DEFAULT_PRECISION
    rng: Annotated[str, f.choice("lean", "xoshiro", "mt19937")] = DEFAULT_RNG
    counter_bits: Annotated[str, f.choice("auto", "32", "64")] = "auto"
    scheduler: Annotated[str, f.choice("queue", "static")] = "queue"
    threads_per_block: Annotated[int | None, f.integer(1, 1024, auto=True)] = None
    seed: Annotated[int | None, f.integer(0, 2**64 - 1, auto=True)] = None
    compare: Annotated[tuple[str, ...], f.choice(*THEORIES, several=True)] = ()
    data: Annotated[list[DataSettings], BeforeValidator(_files)] = []
    fit: Annotated[tuple[str, ...], f.choice(*FIT_KEYS, several=True)] = ("critical_current", "temperature")
    shared: Annotated[tuple[str, ...], f.choice(*FIT_KEYS, several=True)] = ("critical_current",)
    rate_formula: Annotated[str, f.choice("turnover", "kramers", "bhl", "tst", "quantum", "crossover")] = "turnover"
    show: Annotated[str, f.choice("cumulative", "density")] = "cumulative"

    @property
    def fitted_parameters(self) -> tuple[str, ...]:
        """The parameters that a fit estimates. The tunnelling rate has no temperature, so its default differs."""
        if self.rate_formula == "quantum" and "fit" not in self.model_fields_set:
            return ("critical_current",)
        return self.fit

    @property
    def shared_parameters(self) -> tuple[str, ...]:
        """The parameters that all files of a fit share. By default, they come from the same junction."""
        return self.shared if "shared" in self.model_fields_set else (*self.shared, "capacitance", "resistance")


class RangeSettings(Section):
    """The keys of a range of values in a sweep."""

    first: Annotated[Quantity, f.quantity(sign="any"), Field(alias="from")]
    to: Annotated[Quantity, f.quantity(sign="any")]
    points: Annotated[int, f.integer(1, MAX_RUNS)]
    spacing: Annotated[str, f.choice("linear", "log")] = "linear"


SectionT = TypeVar("SectionT", bound=Section)


def keys_of(section: type[Section]) -> dict[str, type[Section] | None]:
    """Return a section's keys, each with the section that it holds, or None if it holds a value."""
    keys = {}
    for name, field in section.model_fields.items():
        inner = [kind for kind in typing.get_args(field.annotation) if isinstance(kind, type)]
        keys[field.alias or name] = next((kind for kind in inner if Section in kind.__mro__), None)
    return keys


def validated(section: type[SectionT], tree: Tree, place: str, prefix: Path = ()) -> SectionT:
    """Return the tree as a section, or raise InputError for its first problem. `prefix` is the section's path."""
    try:
        return section.model_validate(tree)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the spelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise _explained(section, tree, place, prefix, first) from None


def _explained(section: type[Section], tree: Tree, place: str, prefix: Path, error: Any) -> InputError:
    """Return one of Pydantic's errors as a message with the file, the line, the key and the cure."""
    path: Path = error["loc"]
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        problem = "this key is missing; add it."
    elif error["type"] == "extra_forbidden":
        problem = f"this key is not known; {_nearest_key(section, path)}"
    else:
        problem = 'this needs keys of its own; write them below it, indented, as "name: value".'
    if path[1:2] == (0,) and not isinstance(tree[str(path[0])], list):
        path = (path[0], *path[2:])
    return input_error(locate(tree, path, place), (*prefix, *path), problem)


def _nearest_key(top: type[Section], path: Path) -> str:
    """Return advice for an unknown key: the section where it belongs, or a known key that is spelt like it."""
    section = top
    for part in path[:-1]:
        section = keys_of(section).get(str(part)) or section
    key, known = str(path[-1]), list(keys_of(section))
    if section is Settings:
        known += STRUCTURE_KEYS
        for name, inner in sorted(keys_of(Settings).items(), key=lambda item: item[0] in ("signal", "noise")):
            if inner and key in keys_of(inner):
                return f'it belongs under "{name}", so indent it there.'
    elif top is Settings and key in (*keys_of(Settings), *STRUCTURE_KEYS):
        return "it belongs at the top of the file, so remove its indentation."
    symbols = {"ic": "critical_current", "c": "capacitance", "r": "resistance", "t": "temperature"}
    return suggestion(symbols.get(key.lower(), key) if section is JunctionSettings else key, known)
