"""An experiment file that simulates the junction which a fit found."""

import math
from typing import Any

from jjtool.experiment.plan import Plan
from jjtool.experiment.resolved import data_with_paths, dump
from jjtool.experiment.schema import LAB_KEYS
from jjtool.fitting import diagnostics
from jjtool.fitting.estimation import Fit
from jjtool.fitting.setup import PARAMETER_KINDS, Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.numerics.expectation import ramp_too_fast, uncensored_time
from jjtool.support import units

_DIRECT_SWINGS = 1e5  # of the plasma oscillation in a sweep; beyond that, splitting is quicker


def fitted_experiment(plan: Plan, fit: Fit) -> str:
    """With the measurement drawn over it. S-curves are simulated only where there is no ramp."""
    firsts = {law.file: (law, setup) for law, setup in reversed(list(zip(fit.laws, fit.setups, strict=True)))}
    pairs = [firsts[file] for file in sorted(firsts)]
    ramped = [(law, setup) for law, setup in pairs if not law.measurement.pulse]
    tree: dict[str, Any] = {"title": "The fitted junction, simulated"}
    cases = [_junction(setup) | _drive(law, setup) for law, setup in ramped or pairs]
    first = cases[0]
    tree |= {"study": "switching" if ramped else "probability"}
    for key, value in first.items():
        section, _, name = key.partition(".")
        tree[section] = tree.get(section, {}) | {name: value} if name else value
    if ramped:
        runs = [diagnostics.as_run(law, setup) for law, setup in ramped]
        swings = [uncensored_time(run) * math.sqrt(run.washboard.V0) for run in runs]
        slow = min(swings) > _DIRECT_SWINGS and not any(map(ramp_too_fast, runs))
        tree |= {"scheme": "simpson", **({"method": "splitting", "target_error": "5%"} if slow else {})}
        tree |= {"realizations": 10000, "data": _data(plan, fit)}
    else:
        tree |= {"method": "splitting", "target_error": "5%"}
    if len(cases) > 1:
        keys = {key: None for case in cases for key in case if any(one.get(key) != case[key] for one in cases)}
        tree["series"] = [
            {"label": f"{number}: {case['junction.temperature']}"} | {key: case.get(key) for key in keys}
            for number, case in enumerate(cases, 1)
        ]
    remarks = ["Written by a fit. Run it to simulate the junction that the fit found."]
    if fit.laws[0].formula in ("quantum", "crossover"):
        remarks.append("The kernels are classical: they leave out the tunnelling that was fitted.")
    if fit.setups[0].readout_noise:
        remarks.append("The simulation has no noise on its readings, so the data are wider.")
    return "".join(f"# {remark}\n" for remark in remarks) + dump(tree)


def _amperes(value: float) -> str:
    return units.shown(value, units.CURRENT, 9)


def _junction(setup: Setup) -> dict[str, Any]:
    return {f"junction.{key}": units.shown(getattr(setup, key), PARAMETER_KINDS[key], 9) for key in LAB_KEYS}


def _drive(law: SwitchingLaw, setup: Setup) -> dict[str, Any]:
    data = law.measurement
    if data.ramp is None:
        steep = data.current[(data.count > 0) & (data.count < data.trials)]
        low, high = (steep if len(steep) > 1 else data.current)[[0, -1]] + data.sign * setup.offset
        sweep = {"bias": {"from": _amperes(low), "to": _amperes(high), "points": 5}}
        return {"max_time": units.shown(data.pulse, units.TIME, 9), "sweep": sweep}
    rate, ends = data.ramp.rate, {"ramp.start": data.ramp.start, "ramp.stop": data.ramp.stop}
    drive = {"ramp.rate": units.shown(rate.value, rate.kind, 12)}
    return drive | {key: _amperes(end) for key, end in ends.items() if 0 < end < math.inf}


def _data(plan: Plan, fit: Fit) -> list[dict[str, Any]]:
    """An offset that all files share is taken out."""
    offsets = {setup.offset for setup in fit.setups}
    offset = offsets.pop() if len(offsets) == 1 else 0.0
    return [
        typed | ({"offset": _amperes(data.offset + offset)} if offset else {})
        for typed, data in zip(data_with_paths(plan), plan.settings.data, strict=True)
        if not data.pulse
    ]
