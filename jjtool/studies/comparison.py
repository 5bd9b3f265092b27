"""What the theories in `compare` predict for a run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jjtool.runs.run import Run
from jjtool.support.console import Console
from jjtool.support.wording import listed
from jjtool.systems.description import Washboard
from jjtool.theory import Unresolved, fokker_planck_rate, fokker_planck_switching, formula_switching
from jjtool.theory.formulas import RATES
from jjtool.theory.rates import without_range_checks

#: The name of each theory in a legend.
NAMES = {
    "tst": "transition state",
    "kramers": "Kramers",
    "bhl": "Büttiker–Harris–Landauer",
    "turnover": "Mel'nikov–Meshkov",
    "fokker_planck": "Fokker–Planck",
    "quantum": "tunnelling",
    "crossover": "quantum crossover",
}


@dataclass(frozen=True)
class Prediction:
    """A theory's distribution of a run's escape times or switching biases."""

    cdf: Callable[[np.ndarray], np.ndarray]  # a function of Samples.oriented_value
    moments: tuple[float, float, float]  # mean, standard deviation and skewness


def predict(theory: str, run: Run, console: Console) -> Prediction | None:
    """Return a theory's prediction, or warn and return None if it doesn't apply or can't be solved.

    A formula that is used outside its range of validity gives a warning too, but its prediction is returned.
    """
    baseline = run.description.baseline
    assert baseline is not None
    washboard = baseline.washboard
    if why := baseline.why_inapplicable(theory, run.bias):
        console.warn(f"compare: {theory} is left out: {why}.")
        return None
    if parts := baseline.left_out:
        console.warn(f"compare: the theory is that of the plain junction; it leaves out the {listed(parts, 'and')}.")
    try:
        if run.ramp is None:
            prediction, typical_bias = _escape_prediction(theory, run, washboard), run.bias
        else:
            prediction, typical_bias = _switching_prediction(theory, run, washboard)
    except Unresolved as error:
        console.warn(f"compare: fokker_planck is left out: {error}")
        return None
    with without_range_checks() as messages:
        RATES.get(theory, RATES["tst"])(typical_bias, *washboard)
    for message in messages:
        console.warn(f"compare: {theory}: {message}.")
    return prediction


def _escape_prediction(theory: str, run: Run, washboard: Washboard) -> Prediction:
    """Return the exponential distribution of escape times at the theory's rate."""
    with without_range_checks():
        if theory == "fokker_planck":
            rate = fokker_planck_rate(run.bias, *washboard).rate
        else:
            rate = RATES[theory](run.bias, *washboard)
    mean = 1 / float(rate) if rate else np.inf
    return Prediction(lambda time: -np.expm1(-rate * time), (mean, mean, 2.0))


def _switching_prediction(theory: str, run: Run, washboard: Washboard) -> tuple[Prediction, float]:
    """Return the distribution of switching biases under an adiabatic ramp, and its median."""
    assert run.ramp is not None
    if theory == "fokker_planck":
        distribution = fokker_planck_switching(*washboard, run.ramp, run.bias)[0]
    else:
        distribution = formula_switching(theory, *washboard, run.ramp, run.bias)
    mean, width, skewness = distribution.moments()
    moments = run.problem.sign * mean, width, run.problem.sign * skewness
    return Prediction(distribution.cdf, moments), float(distribution.quantile(0.5))


def threshold_note(runs: list[Run]) -> str:
    """Return the caption's sentence on how the theories' definition of an escape differs from the runs'."""
    note = "Theory counts escapes that don't turn back"
    note += ", and assumes an adiabatic ramp" if runs[0].ramp is not None else ""
    baselines = [run.description.baseline for run in runs if run.description.baseline]
    if parts := dict.fromkeys(part for baseline in baselines for part in baseline.left_out):
        return f"{note}. It is the plain junction's, and leaves out the {listed(parts, 'and')}."
    if all(run.description.threshold == "pi" or not run.is_integrated for run in runs):
        return f"{note}."
    return f"{note}; it doesn't allow for the threshold used here."
