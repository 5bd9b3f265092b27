"""The detection study: every case with and without its signal, and how well the two can be told apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jjtool.analysis import detection
from jjtool.analysis.detection import Estimate, RocCurve
from jjtool.analysis.likelihood_ratio import fit_log_likelihood_ratio
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import DISTRIBUTION_VIEWS, Settings
from jjtool.figures.detection import Case, draw_detection
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run, RunRequest
from jjtool.studies.dark_counts import dark_count_time, dark_count_warnings, dark_probability, with_missing_dark_counts
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study
from jjtool.support import units
from jjtool.support.wording import with_error
from jjtool.systems.clocks import Carrier
from jjtool.systems.problem import PassageProbability

#: The half of the samples that is scored must suffice for this many decisions.
_MIN_DECISIONS = 20
#: The terminal shows at most this many cases.
_MAX_LINES = 12
#: The likelihood ratio is fitted with at most this many of the signals' frequencies.
_MAX_FREQUENCIES = 3


@dataclass(frozen=True)
class DetectionAnalysis(Analysis):
    """The detection indices and ROC curves of each case."""

    cases: list[Case]


def analyse(context: Context) -> DetectionAnalysis:
    """Compare each run that has a signal with the next run, which is the same without it."""
    results, observations = context.results, context.plan.settings.observations
    cases = [
        _case(results[i], results[i + 1], observations, is_meant_to_be_warm=i in context.plan.warm_starts)
        for i in range(0, len(results), 2)
    ]
    entries = [_entry(number, case, observations) for number, case in enumerate(cases)]
    lines = [_line(case) for case in cases[:_MAX_LINES]]
    for warning in dict.fromkeys(warning for case in cases for warning in dark_count_warnings(case.dark)):
        context.console.warn(f"{context.plan.name}: {warning}")
    return DetectionAnalysis(cases, summary={"detection": entries}, lines=lines)


def draw(experiment: ComputedExperiment, analysis: DetectionAnalysis) -> Drawing:
    """Draw the observations with and without the signal, and the ROC curves."""
    settings = experiment.plan.settings
    note = f"A decision takes {settings.observations} observation{'s' if settings.observations > 1 else ''}."
    if analysis.cases[0].signal.run.observes(PassageProbability):
        note += " The count of switches is both the mean and the likelihood ratio. Bars are 95% limits."
    else:
        note += " Both tests are learnt on half the samples, and scored on the other half."
    return Drawing(draw_detection(analysis.cases, "density" in settings.show), [note])


def _case(with_signal: Statistics, dark: Statistics, observations: int, is_meant_to_be_warm: bool) -> Case:
    """Return how well two runs can be told apart. Nothing is estimated if either was stopped."""
    if not (with_signal.samples.complete and dark.samples.complete):
        return Case(with_signal, dark, Estimate(), Estimate(), {}, dark.probability, Estimate())
    if with_signal.run.observes(PassageProbability):
        chance = dark_probability(dark, is_meant_to_be_warm)
        efficiency = with_missing_dark_counts(with_signal.probability, dark.probability.value, chance.value)
        test = detection.roc_of_switch_count(efficiency, chance, observations)
        indices = detection.binary_detection_indices(efficiency, chance)
        tests = {"mean": test, "likelihood_ratio": test}
        return Case(with_signal, dark, *indices, tests, chance, dark_count_time(dark))

    values, dark_values = with_signal.samples.oriented_value, dark.samples.oriented_value
    training, held_out = np.array_split(values, 2)
    dark_training, dark_held_out = np.array_split(dark_values, 2)
    sign = -1 if training.mean() <= dark_training.mean() else 1
    log_ratio = fit_log_likelihood_ratio(training, dark_training, _omegas(with_signal.run))
    tests = {
        "mean": detection.roc_of_summed_scores(sign * held_out, sign * dark_held_out, observations),
        "likelihood_ratio": detection.roc_of_summed_scores(log_ratio(held_out), log_ratio(dark_held_out), observations),
    }
    auc, kumar_carroll = detection.auc(-values, -dark_values), detection.kumar_carroll(values, dark_values)
    return Case(with_signal, dark, auc, kumar_carroll, tests, dark.probability, Estimate())


def _omegas(run: Run) -> list[float]:
    """Return the angular frequencies, per unit of the observed value, of the signals that are not random in phase."""
    clocks = run.equations.clocks
    omegas = [clock.omega for clock in clocks if isinstance(clock, Carrier) and not isinstance(clock.phase, str)]
    omegas += [2 * math.pi / clock.every for clock in clocks if not isinstance(clock, Carrier) and clock.every]
    return [omega / (run.ramp or 1) for omega in dict.fromkeys(omegas) if omega][:_MAX_FREQUENCIES]


def _line(case: Case) -> str:
    """Return a case's line for the terminal."""
    run, parts = case.signal.run, [f"AUC {with_error(*case.auc)}", f"Kumar–Carroll {with_error(*case.kumar_carroll)}"]
    if math.isfinite(case.dark_time.value):
        size, kind = (run.lab.time, units.TIME) if run.lab else (1.0, units.NUMBER)
        time = units.shown_with_error(case.dark_time.value * size, case.dark_time.stderr * size, kind)
        parts.insert(0, f"dark-count time {time}")
    if run.observes(PassageProbability):
        parts.insert(0, f"efficiency {with_error(*case.signal.probability[:2])}")
    return f"{case.label or 'detection'}: {', '.join(parts)}"


def _entry(number: int, case: Case, observations: int) -> dict[str, Any]:
    """Return a case's entry in the summary."""

    def named(name: str, estimate: Estimate) -> dict[str, float]:
        return {name: estimate.value, f"{name}_stderr": estimate.stderr}

    def roc(test: RocCurve) -> dict[str, Any]:
        return named("auc", test.auc) | {"false_alarm": test.false_alarm, "detection": test.detection}

    entry = {"label": case.label, "runs": [2 * number, 2 * number + 1], "observations": observations}
    entry |= named("auc", case.auc) | named("kumar_carroll", case.kumar_carroll)
    if case.signal.run.observes(PassageProbability):
        size = lab.time if (lab := case.signal.run.lab) and case.signal.run.description.reports_in_si else 1.0
        entry |= named("efficiency", Estimate(*case.signal.probability[:2]))
        entry |= named("dark_count_time", Estimate(case.dark_time.value * size, case.dark_time.stderr * size))
        entry |= named("dark_probability", Estimate(*case.dark_probability[:2]))
    return entry | {"roc": {name: roc(test) for name, test in case.tests.items()}}


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if not settings.signal:
        raise SettingError(
            "signal", "a detection study needs this key; add, say, {shape: sine, amplitude: 0.01, omega: 1}."
        )
    least = 2 * _MIN_DECISIONS * settings.observations
    if settings.max_time is None and settings.realizations < least:
        problem = (
            f"half of them must suffice for {_MIN_DECISIONS} decisions of {settings.observations} observations each; "
            f"give {least} or more."
        )
        raise SettingError("realizations", problem)


def _check_runs(runs: Sequence[RunRequest]) -> None:
    if len({(run.observes(PassageProbability), run.ramp is None) for run in runs}) > 1:
        problem = "the cases observe different things; give max_time to all of them or to none, and likewise a ramp."
        raise SettingError("series", problem)


DETECTION = Study(
    Needs(
        ramp="allowed",
        probabilities=True,
        backgrounds=True,
        views=DISTRIBUTION_VIEWS,
        check_settings=_check_settings,
        check_runs=_check_runs,
    ),
    analyse,
    draw,
)
