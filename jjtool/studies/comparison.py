"""What the theories in `compare` predict for a run."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jjtool.support.console import Console
from jjtool.systems.run import Run
from jjtool.theory import RangeWarning, Unresolved, fokker_planck_rate, fokker_planck_switching, formula_switching
from jjtool.theory.rates import RATES, unchecked

NAMES = {
    "tst": "transition state",
    "kramers": "Kramers",
    "bhl": "Büttiker–Harris–Landauer",
    "turnover": "Mel'nikov–Meshkov",
    "fokker_planck": "Fokker–Planck",
}


@dataclass(frozen=True)
class Prediction:
    cdf: Callable[[np.ndarray], np.ndarray]
    moments: tuple[float, float, float]


def predict(theory: str, run: Run, console: Console) -> Prediction | None:
    """None where the Kramers equation can't be solved. A formula outside its range draws a warning."""
    numbers = run.washboard
    try:
        if run.ramp is None:
            with unchecked():
                rate = (
                    fokker_planck_rate(run.bias, *numbers).rate
                    if theory == "fokker_planck"
                    else RATES[theory](run.bias, *numbers)
                )
            mean = 1 / float(rate) if rate else np.inf
            typical, prediction = (run.bias, Prediction(lambda time: -np.expm1(-rate * time), (mean, mean, 2.0)))
        else:
            if theory == "fokker_planck":
                distribution = fokker_planck_switching(*numbers, run.ramp, run.bias)[0]
            else:
                distribution = formula_switching(theory, *numbers, run.ramp, run.bias)
            typical, prediction = (
                float(distribution.quantile(0.5)),
                Prediction(distribution.cdf, distribution.moments()),
            )
    except Unresolved as error:
        console.warn(f"compare: fokker_planck is left out: {error}")
        return None
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always", RangeWarning)
        RATES.get(theory, RATES["tst"])(typical, *numbers)
    for warning in caught:
        console.warn(f"compare: {theory}: {warning.message}.")
    return prediction


def threshold_note(runs: list[Run]) -> str:
    note = "Theory counts escapes that don't turn back"
    note += ", and assumes an adiabatic ramp" if runs[0].ramp is not None else ""
    if all(run.known.threshold == "pi" or run.method == "fokker_planck" for run in runs):
        return f"{note}."
    return f"{note}; it doesn't allow for the threshold used here."
