"""The fit study: Ic and escape temperature from measured switching currents."""

import math
from collections.abc import Sequence
from typing import Any

from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.plan import Plan, located
from jjtool.experiment.resolved import data_with_paths, dump
from jjtool.experiment.schema import LAB_KEYS, Settings
from jjtool.figures.fit import fit_figure
from jjtool.fitting import diagnostics
from jjtool.fitting.estimation import Fit, Interval, estimate
from jjtool.fitting.identity import fit_digest
from jjtool.measurements.ramp import ramp_of
from jjtool.numerics.expectation import ramp_too_fast, uncensored_time
from jjtool.studies.study import Context, Report, Study
from jjtool.support import units
from jjtool.theory.rates import unchecked

_KEYS = {"title", "study", "junction", "ramp", "data", "fit", "rate_formula", "seed"}
_DIRECT_SWINGS = 1e5  # of the plasma oscillation in a sweep; beyond that, splitting is quicker


def report(context: Context) -> Report:
    plan, settings = context.plan, context.plan.settings
    given = {key: value for key in LAB_KEYS if (value := getattr(settings.junction, key, None))}
    with located(plan.tree, plan.place):
        fit = estimate(context.measurements, ramp_of(settings), settings.rate_formula, given, settings.estimated)
    quality = diagnostics.goodness(fit)
    for doubt in diagnostics.doubts(fit, quality):
        context.console.warn(f"{plan.name}: {doubt}")

    several = len(fit.laws) > 1
    names = [f"{name}_{owner + 1}" if several and owner is not None else name for name, owner in fit.parameters]
    lines = [
        _line(name, key, interval)
        for name, (key, _), interval in zip(names, fit.parameters, fit.intervals, strict=True)
    ]
    lines.append(
        f"χ² = {quality.chi_square:.1f} for {quality.degrees_of_freedom} degrees of freedom, p = {quality.p_value:.2g}"
    )
    analysis = {
        "fit": {name: interval._asdict() for name, interval in zip(names, fit.intervals, strict=True)},
        "correlation": {"parameters": names, "matrix": fit.correlation},
        "goodness_of_fit": quality._asdict(),
        "log_likelihood": fit.log_likelihood,
        "rate_formula": settings.rate_formula,
        "files": [_file_entry(fit, number) for number in range(len(fit.laws))],
    }
    with unchecked():
        figure = fit_figure(fit)
        files = {"fitted.yaml": _simulation(plan, fit)}
    events, outliers = (
        sum(data.events for data in group) for group in ([law.measurement for law in fit.laws], fit.outliers)
    )
    notes = [
        f"Maximum likelihood with the {settings.rate_formula} rate and an adiabatic ramp, on {events} events"
        f"{f' ({outliers} outliers left out)' * bool(outliers)}. Rates have exact 68% bars; "
        "residuals a pointwise 95% band.",
        "With 95% limits: " + "; ".join(lines) + ".",
    ]
    return Report(figure, analysis, notes, files, lines)


def _line(name: str, key: str, interval: Interval) -> str:
    unit, symbol = units.display_unit(interval.value, diagnostics.KINDS[key])
    width = (interval.high or math.inf) - (interval.low or 0)
    digits = max(3, 2 + math.ceil(math.log10(interval.value / width))) if 0 < width < math.inf else 3
    value, low, high = ("no limit" if number is None else f"{number / unit:.{digits}g}" for number in interval)
    return f"{name.replace('_', ' ')} = {value} {symbol} ({low} to {high})"


def _file_entry(fit: Fit, number: int) -> dict[str, Any]:
    law, outliers = fit.laws[number], fit.outliers[number]
    data = law.measurement
    own = {
        name: interval._asdict()
        for (name, owner), interval in zip(fit.parameters, fit.intervals, strict=True)
        if owner == number
    }
    return {
        "file": data.name,
        "kind": data.kind,
        "spacing": data.spacing or None,
        "events": data.events,
        "unswitched": data.unswitched,
        "outliers": outliers.events + outliers.unswitched,
        "outlier_currents": outliers.current[:100],
        "bath_temperature": data.bath,
        "crossover_temperature": diagnostics.crossover_temperature(law, fit.devices[number]),
        **own,
    }


def _simulation(plan: Plan, fit: Fit) -> str:
    """An experiment file for the fitted junction, with the measurement drawn over it."""
    junctions = [
        {key: units.shown(getattr(device, key), diagnostics.KINDS[key], 9) for key in LAB_KEYS}
        for device in fit.devices
    ]
    runs = [diagnostics.as_run(law, device) for law, device in zip(fit.laws, fit.devices, strict=True)]
    slow = all(
        uncensored_time(run) * math.sqrt(run.washboard.V0) > _DIRECT_SWINGS and not ramp_too_fast(run) for run in runs
    )
    ramp = fit.laws[0].ramp
    ends = {
        key: units.shown(value, units.CURRENT, 9)
        for key, value in (("start", ramp.start), ("stop", ramp.stop))
        if 0 < value < math.inf
    }
    tree: dict[str, Any] = {
        "title": "The fitted junction, simulated",
        "study": "switching",
        "junction": junctions[0],
        "ramp": {"rate": plan.tree["ramp"]["rate"], **ends},
        "scheme": "simpson",
        **({"method": "splitting", "target_error": "5%"} if slow else {}),
        "realizations": 10000,
        "data": data_with_paths(plan),
    }
    if len(junctions) > 1:
        tree["series"] = [
            {"label": junction["temperature"], "junction.temperature": junction["temperature"]}
            for junction in junctions
        ]
    remark = "# The kernels are classical: they leave out the tunnelling that was fitted.\n" * (
        fit.laws[0].formula in ("quantum", "crossover")
    )
    return f"# Written by a fit. Run it to simulate the junction that the fit found.\n{remark}{dump(tree)}"


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if unused := [*structure, *sorted(settings.model_fields_set - _KEYS)]:
        raise SettingError(unused[0], "a fit doesn't use this key; remove it.")
    for key in ("data", "ramp"):
        if not getattr(settings, key):
            raise SettingError(key, "a fit needs this key; see docs/fitting.md for its form.")


def _inputs(context: Context) -> str:
    return fit_digest(context.plan.settings, context.measurements)


FIT = Study(Needs(runs="none", check_settings=_check_settings), report, _inputs)
