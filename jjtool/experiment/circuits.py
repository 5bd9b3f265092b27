"""Building the circuit that an experiment file describes."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.circuit_expressions import CircuitExpression
from jjtool.experiment.drives import noises_of, signals_of
from jjtool.experiment.junction_thresholds import NAMED_THRESHOLDS
from jjtool.experiment.models import check_thresholds_at_start, runs_to_max_time
from jjtool.experiment.needs import Needs
from jjtool.experiment.scaling import BiasSchedule, bias_schedule, normalized
from jjtool.experiment.schema import MAX_QUANTITIES, CircuitSettings, RecordSettings, Settings
from jjtool.expressions.calculus import over
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.parser import Condition
from jjtool.expressions.tree import Node, names, substituted
from jjtool.netlist.elements import CurrentSource, JosephsonJunction, Netlist, VoltageSource
from jjtool.netlist.lines import Line
from jjtool.netlist.reader import read_netlist
from jjtool.netlist.waveforms import PiecewiseLinear, constant
from jjtool.storage.identity import digest_of
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.support.wording import printable, quoted, suggestion
from jjtool.systems.circuit.circuit import Circuit
from jjtool.systems.circuit.network import BIAS_SLOPE, Network
from jjtool.systems.circuit.operating_point import at_operating_point
from jjtool.systems.circuit.reduction import of_kind, reduced
from jjtool.systems.equations import Coordinate, Source, ValidRange
from jjtool.systems.model import Model
from jjtool.systems.slips import ERROR
from jjtool.systems.time_integral import Expression


def circuit_of(settings: Settings, needs: Needs) -> tuple[Circuit, BiasSchedule]:
    """Return the circuit and its bias."""
    _check_keys(settings)
    network = _network(settings)
    lab = network.reduction.lab
    schedule = bias_schedule(settings, lab)
    added = [Source(f"noise {i}", noise, network.bias_gains()) for i, noise in enumerate(noises_of(settings, lab))]
    slipping = _slipping(settings, network)
    model = Model(
        tuple(_started(network, settings, schedule.bias)),
        conditions=() if slipping or runs_to_max_time(settings, needs) else _conditions(settings, network),
        signals=signals_of(settings, lab),
        sources=(*network.shared_noises(), *added),
    )
    check_thresholds_at_start(model, model.equations(schedule.bias, False).at_start(schedule.bias))
    own = _own_settings(settings)
    described = {"circuit": _overrides(own), "temperature_K": _temperature(own), "source": network.biased}
    physics = {
        "netlist": digest_of(repr((network.netlist.branches, network.netlist.couplings))),
        "temperature": _temperature(own),
        "source": network.biased,
        "rest at": schedule.bias if _starts_at_rest(settings) else None,  # the operating point depends on the bias
        "noise": [source.noise.as_json() for source in added],
    }
    reduction = network.reduction
    if any(isinstance(one, JosephsonJunction) for one in reduction.branches[reduction.inertial :]):
        physics["coordinates"] = "junction phases"  # checkpoints without this key hold other variables
    waveforms = [one.waveform for one in network.reduction.sources if isinstance(one, CurrentSource | VoltageSource)]
    last_change = max([one.last_change for one in waveforms], default=0.0) / lab.time
    periods = tuple(one.period / lab.time for one in waveforms if isinstance(one, PiecewiseLinear) and one.period)
    gaps = tuple(_below_the_gaps(network))
    netlist_temperature = _temperature(own) if own.temperature is None else None
    return Circuit(model, lab, physics, described, gaps, last_change, periods, slipping, netlist_temperature), schedule


def circuit_expression(settings: Settings, text: str, key: str, is_averaged: bool) -> Expression:
    """Return an expression to record, in SI units, or one to average, in the normalized unit of its kind."""
    network = _network(settings)
    parsed = CircuitExpression(text, key, network)
    tree, kind = _with_known_bias(parsed.tree(), settings, key, is_averaged), parsed.kind()
    omits_noise = bool(parsed.without_thermal_noise) or (bool(settings.noise) and "gamma" in names(tree))
    tree = over(tree, network.reduction.lab.size(kind)) if is_averaged else tree
    return Expression(text, tree, kind, omits_noise, not parsed.is_linear_in_noisy_currents(bool(settings.noise)))


def with_netlist_defaults(settings: Settings, needs: Needs) -> Settings:
    """Return the settings with what the netlist gives: the bias, the end of .tran, and the quantities of .print."""
    if settings.circuit is None:
        return settings
    netlist, defaults = _netlist(settings.circuit), dict[str, object]()
    source = _biased_source(settings.circuit, netlist)
    waveform = source.waveform if source and not (settings.bias or settings.ramp) else None
    if isinstance(waveform, PiecewiseLinear) and len(waveform.points) == 1:
        defaults["bias"] = Quantity(waveform.points[0][1], units.CURRENT)
    if netlist.end_time and settings.max_time is None and (needs.records or settings.study == "probability"):
        defaults["max_time"] = Quantity(netlist.end_time, units.TIME)
    if needs.records and not settings.record.quantities:
        phases = [f"p({one.name})" for one in _network(settings).reduction.branches]
        printed = [text for text in netlist.printed[:MAX_QUANTITIES] if not _why_not_recordable(settings, text)]
        # The copy is made so that the quantities still count as not given.
        defaults["record"] = RecordSettings.model_construct(
            settings.record.model_fields_set,
            quantities=tuple(printed or phases[:MAX_QUANTITIES]),
            every=settings.record.every,
        )
    return settings.model_copy(update=defaults)


def circuit_notes(settings: Settings, needs: Needs) -> Iterator[str]:
    """Yield a sentence on each part of the netlist that has no effect, and on noise that is left out."""
    if settings.circuit is None:
        return
    netlist = _netlist(settings.circuit)
    yield from (f"in the netlist, {note}" for note in netlist.notes)
    if settings.circuit.temperature is None and netlist.temperature is None:
        unless = " without their own temp=" * bool(_network(settings).reduction.noise.any())
        yield f"neither .temp nor circuit.temperature is given, so resistors{unless} make no noise."
    if needs.records and _network(settings).reduction.noise.any():
        texts = [text for text in settings.record.quantities if _omits_thermal_noise(settings, text)]
        if texts:
            yield (
                "the current of a resistor, a capacitor or a junction excludes its thermal noise current. So the "
                f"fluctuations of {', '.join(map(quoted, texts))} are not the measurable ones, as those of an "
                "inductor's current are."
            )
    if needs.records and "quantities" not in settings.record.model_fields_set:
        for text in netlist.printed[:MAX_QUANTITIES]:
            if why := _why_not_recordable(settings, text):
                yield f"{quoted(text)} of .print is not recorded: {why}"
        if len(netlist.printed) > MAX_QUANTITIES:
            yield f"only the first {MAX_QUANTITIES} quantities of .print are recorded; see record.quantities."


def _omits_thermal_noise(settings: Settings, text: str) -> bool:
    return bool(CircuitExpression(text, "record.quantities", _network(settings)).without_thermal_noise)


def unused_overrides(settings: CircuitSettings) -> Iterator[tuple[str, str | None]]:
    """Yield the key of each overridden parameter, with the reason why it has no effect, or None if it is used."""
    for name in settings.parameters:
        is_used = name.lower() in _netlist(settings).used_parameters
        yield f"circuit.parameters.{name}", None if is_used else "no element of the netlist uses it; remove it."


def _own_settings(settings: Settings) -> CircuitSettings:
    assert settings.circuit is not None
    return settings.circuit


def _overrides(settings: CircuitSettings) -> dict[str, float]:
    return {str(name): value for name, value in settings.parameters.items()}


def _netlist(settings: CircuitSettings) -> Netlist:
    return _read(settings.netlist.lines, tuple(_overrides(settings).items()))


@functools.lru_cache(maxsize=16)
def _read(lines: tuple[Line, ...], overrides: tuple[tuple[str, float], ...]) -> Netlist:
    return read_netlist(lines, dict(overrides))


def _temperature(settings: CircuitSettings) -> float:
    return (_netlist(settings).temperature or 0.0) if settings.temperature is None else settings.temperature


def _biased_source(settings: CircuitSettings, netlist: Netlist) -> CurrentSource | None:
    if settings.source is None:
        return None
    sources = {source.name: source for source in of_kind(netlist, CurrentSource)}
    typed = settings.source.strip().upper()
    if source := sources.get(typed) or sources.get(typed.replace(".", "|")):
        return source
    cure = suggestion(typed, sources) if sources else "add one."
    if typed.startswith("V"):
        cure = "to vary a voltage source, give it a .param, and set that under circuit.parameters."
    raise SettingError("circuit.source", f"the netlist has no current source {quoted(settings.source)}; {cure}")


def _network(settings: Settings) -> Network:
    """Return the circuit's trees. A bias or a ramp takes the place of the waveform that its source has."""
    own = _own_settings(settings)
    source = _biased_source(own, _netlist(own))
    is_replaced = bool(settings.bias or settings.ramp)
    return _reduced(own.netlist.lines, tuple(_overrides(own).items()), _temperature(own), source, is_replaced)


@functools.lru_cache(maxsize=16)
def _reduced(
    lines: tuple[Line, ...],
    overrides: tuple[tuple[str, float], ...],
    temperature: float,
    source: CurrentSource | None,
    is_replaced: bool,
) -> Network:
    netlist = _read(lines, overrides)
    if source and is_replaced:
        silent = replace(source, waveform=constant(0.0))
        netlist = replace(netlist, branches=tuple(silent if one == source else one for one in netlist.branches))
    with np.errstate(all="ignore"):  # absurd values end in an error from the reduction, or from the kernel's limits
        return Network(netlist, reduced(netlist, temperature), source.name if source else None)


def _check_keys(settings: Settings) -> None:
    """Refuse what only other systems take, and plain numbers, for which a circuit has no natural unit."""
    drives = [key for key in ("bias", "ramp", "signal", "noise") if getattr(settings, key)]
    if drives and _own_settings(settings).source is None:
        raise SettingError(drives[0], "name the current source that it acts on, as circuit.source.")
    if settings.readout:
        raise SettingError("readout", 'only a junction takes this key; use a threshold such as "p(B1) > 10".')
    if "start" in settings.model_fields_set and settings.start not in ("rest", 0.0):
        raise SettingError("start", "a circuit starts at zero or rest; choose one of them.")
    if any(noise.acts_on for noise in settings.noise):
        raise SettingError("noise.acts_on", "a circuit's added noise acts on circuit.source; remove this key.")
    if any(noise.alpha is not None for noise in settings.noise):
        raise SettingError("noise.alpha", "the intensity of Lévy noise has no SI unit, so a circuit can't take it.")
    if settings.ramp and settings.ramp.rate.kind != units.CURRENT_RATE:
        raise SettingError("ramp.rate", 'a circuit has no single critical current; give a speed such as "100 uA/s".')
    quantities = {"bias": settings.bias, "max_time": settings.max_time, "settle": settings.settle}
    quantities |= {"ramp.start": settings.ramp.start, "ramp.stop": settings.ramp.stop} if settings.ramp else {}
    quantities |= {"record.every": settings.record.every}
    quantities |= {f"signal.{i}.amplitude": signal.amplitude for i, signal in enumerate(settings.signal)}
    quantities |= {f"noise.{i}.rms": noise.rms for i, noise in enumerate(settings.noise)}
    levels = [(f"signal.{i}.points", level) for i, one in enumerate(settings.signal) for _, level in one.points or ()]
    for key, quantity in [*quantities.items(), *levels]:
        if quantity and quantity.kind == units.NUMBER and quantity.value:
            raise SettingError(key, 'it has no unit, and a circuit is in SI units; add one, as in "2 uA" or "5 ns".')


def _starts_at_rest(settings: Settings) -> bool:
    return "start" in settings.model_fields_set and settings.start == "rest"


def _started(network: Network, settings: Settings, bias: float) -> Sequence[Coordinate]:
    if not _starts_at_rest(settings):
        return network.coordinates
    if (coordinates := at_operating_point(network, bias)) is None:
        problem = (
            "as its sources rise to their first values, the circuit finds no stable state with all junctions at rest"
        )
        raise SettingError("start", f"{problem}; lower them, or use start: zero.")
    return coordinates


def _slipping(settings: Settings, network: Network) -> dict[str, Node]:
    """Return each junction's phase if the threshold is `error`, and otherwise nothing."""
    if ERROR not in (words := (settings.threshold or "").casefold().split()):
        return {}
    if len(words) > 1:
        raise SettingError("threshold", "error can't be combined with an inequality; give one of the two.")
    if settings.study != "probability":
        raise SettingError("threshold", "an error is judged at max_time; use study: probability, or an inequality.")
    if not (junctions := of_kind(network.netlist, JosephsonJunction)):
        raise SettingError("threshold", "an error is a wrong slip, and the circuit has no junction; use an inequality.")
    return {junction.name: network.junction_phase(junction) for junction in junctions}


def _conditions(settings: Settings, network: Network) -> tuple[Condition, ...]:
    if settings.threshold is None or settings.threshold.strip().casefold() in NAMED_THRESHOLDS:
        example = f"{printable(network.names[0])} > pi"
        other = ", or error" * (settings.study == "probability")
        raise SettingError("threshold", f'a circuit needs an inequality; give one such as "{example}"{other}.')
    rough = {one.velocity for one in network.coordinates if not one.bath.inertia}
    conditions = []
    for condition in CircuitExpression(settings.threshold, "threshold", network).conditions():
        text, margin = condition.text, condition.margin
        if names(margin) & rough:
            problem = f"no capacitance smooths the noise in {quoted(text)}, so it has no value at an instant"
            raise SettingError("threshold", f"{problem}; use a phase, an inductor's current or a capacitor's voltage.")
        conditions.append(Condition(text, _with_known_bias(margin, settings, "threshold", is_averaged=False)))
    return tuple(conditions)


def _with_known_bias(tree: Node, settings: Settings, key: str, is_averaged: bool) -> Node:
    """Return the tree with the ramp's rate for the slope of the bias.

    The state holds neither an added noise nor a signal's slope. So an expression that needs them is refused, unless it
    is linear in them and is averaged.
    """
    missing = {BIAS_SLOPE} if settings.signal else set()
    missing |= {BIAS_SLOPE, "gamma"} if settings.noise else set()
    if names(tree) & missing and not (is_averaged and is_affine(tree, missing, ())):
        problem = "it depends on the instantaneous added noise or on the signal's slope, and neither is available"
        raise SettingError(key, f"{problem}; use the phase or the voltage of a junction or a capacitor instead.")
    lab, slope = _network(settings).reduction.lab, 0.0
    if settings.ramp:
        slope = normalized(settings.ramp.rate, lab, "ramp.rate") * (-1 if bias_schedule(settings, lab).falling else 1)
    return substituted(tree, {BIAS_SLOPE: slope})


def _why_not_recordable(settings: Settings, text: str) -> str | None:
    try:
        circuit_expression(settings, text, "record.quantities", is_averaged=False)
    except SettingError as error:
        return error.problem
    return None


def _below_the_gaps(network: Network) -> Iterator[ValidRange]:
    """Yield the range of voltages in which each junction with rtype=1 has its subgap resistance."""
    for junction in (one for one in of_kind(network.netlist, JosephsonJunction) if one.gap_edge):
        assert junction.gap_edge is not None
        row = network.reduction.phase(junction) * network.reduction.lab.size(units.VOLTAGE) / junction.gap_edge
        yield ValidRange(
            network.voltage(row),
            subject=f"the voltage of {printable(junction.name)}",
            limit=f"its gap, at {units.shown(junction.gap_edge, units.VOLTAGE)}",
            advice="The junction keeps its subgap resistance r0 at all voltages here, so the result may be wrong. "
            "Shunt it, end the run sooner by a threshold, or give it rtype=0 if the linear resistance rn is meant.",
        )
