"""The detection study: every case with and without its signal, and how well the two can be told apart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jjtool.analysis import detection
from jjtool.analysis.detection import Estimate, RocCurve
from jjtool.analysis.likelihood_ratio import fit_log_likelihood_ratio
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import Settings
from jjtool.figures.detection import Case, draw_detection
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run, RunRequest
from jjtool.studies.study import Context, Report, Study
from jjtool.support.wording import with_error
from jjtool.systems.clocks import Carrier
from jjtool.systems.problem import PassageProbability

_MIN_DECISIONS = 20
_MAX_LINES = 12


def report(context: Context) -> Report:
    results, observations = context.results, context.plan.settings.observations
    cases = [_case(lit, dark, observations) for lit, dark in zip(results[::2], results[1::2], strict=True)]
    entries = [_entry(number, case, observations) for number, case in enumerate(cases)]
    lines = [
        f"{entry['label'] or 'detection'}: AUC {with_error(entry['auc'], entry['auc_stderr'])}, "
        f"Kumar–Carroll {with_error(entry['kumar_carroll'], entry['kumar_carroll_stderr'])}"
        for entry in entries[:_MAX_LINES]
    ]
    notes = [f"A decision takes {observations} observation{'s' * (observations > 1)}."]
    if cases[0].signal.run.observes(PassageProbability):
        notes[0] += " The count of switches is both the mean and the likelihood ratio. Bars are 95% limits."
    else:
        notes[0] += " Both tests are learnt on half the samples, and scored on the other half."
    return Report(
        draw_detection(cases, context.plan.settings.show == "density"), {"detection": entries}, notes, lines=lines
    )


def _case(lit: Statistics, dark: Statistics, observations: int) -> Case:
    if not (lit.samples.complete and dark.samples.complete):
        return Case(lit, dark, Estimate(), Estimate(), {}, Estimate())
    if lit.run.observes(PassageProbability):
        test = detection.roc_of_switch_count(lit.probability, dark.probability, observations)
        tests = {"mean": test, "likelihood_ratio": test}
        return Case(
            lit,
            dark,
            *detection.binary_detection_indices(lit.probability, dark.probability),
            tests,
            _dark_count_time(dark),
        )
    seen, unseen = lit.samples.oriented_value, dark.samples.oriented_value
    (learnt, scored), (learnt_dark, scored_dark) = (np.array_split(values, 2) for values in (seen, unseen))
    sign, ratio = (
        -1 if learnt.mean() <= learnt_dark.mean() else 1,
        fit_log_likelihood_ratio(learnt, learnt_dark, _omegas(lit.run)),
    )
    tests = {
        "mean": detection.roc_of_summed_scores(sign * scored, sign * scored_dark, observations),
        "likelihood_ratio": detection.roc_of_summed_scores(ratio(scored), ratio(scored_dark), observations),
    }
    return Case(lit, dark, detection.auc(-seen, -unseen), detection.kumar_carroll(seen, unseen), tests, Estimate())


def _omegas(run: Run) -> list[float]:
    """Of the signals whose phase all realizations share, per unit of the observed value."""
    clocks = run.equations.clocks
    omegas = [clock.omega for clock in clocks if isinstance(clock, Carrier) and not isinstance(clock.phase, str)]
    omegas += [2 * math.pi / clock.every for clock in clocks if not isinstance(clock, Carrier) and clock.every]
    return [omega / (run.ramp or 1) for omega in dict.fromkeys(omegas) if omega][:3]


def _dark_count_time(dark: Statistics) -> Estimate:
    """One over the steady rate, where splitting found that; else from the chance within `max_time`."""
    estimate, chance = dark.samples.estimate, dark.probability
    if estimate is not None and math.isfinite(estimate.rate):
        return Estimate(1 / estimate.rate, estimate.rate_stderr / estimate.rate / estimate.rate)
    if not 0 < chance.value < 1:
        return Estimate()
    hazard = -math.log1p(-chance.value)
    time = dark.run.problem.end_time / hazard
    return Estimate(time, time * chance.stderr / (1 - chance.value) / hazard)


def _entry(number: int, case: Case, observations: int) -> dict[str, Any]:
    def named(name: str, estimate: Estimate) -> dict[str, float]:
        return {name: estimate.value, f"{name}_stderr": estimate.stderr}

    def roc(test: RocCurve) -> dict[str, Any]:
        return named("auc", test.auc) | {"false_alarm": test.false_alarm, "detection": test.detection}

    entry = {"label": case.label, "runs": [2 * number, 2 * number + 1], "observations": observations}
    entry |= named("auc", case.auc) | named("kumar_carroll", case.kumar_carroll)
    if case.signal.run.observes(PassageProbability):
        entry |= named("efficiency", Estimate(*case.signal.probability[:2])) | named("dark_count_time", case.dark_time)
        entry |= named("dark_probability", Estimate(*case.dark.probability[:2]))
    return entry | {"roc": {name: roc(test) for name, test in case.tests.items()}}


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if not settings.signal:
        raise SettingError(
            "signal", "a detection study needs this key; add, say, {shape: sine, amplitude: 0.01, omega: 1}."
        )
    least = 2 * _MIN_DECISIONS * settings.observations
    if settings.max_time is None and settings.realizations < least:
        problem = f"half of them must make {_MIN_DECISIONS} decisions of {settings.observations}; give {least} or more."
        raise SettingError("realizations", problem)


def _check_runs(runs: Sequence[RunRequest]) -> None:
    if len({(run.observes(PassageProbability), run.ramp is None) for run in runs}) > 1:
        raise SettingError("series", "the cases observe different things; give all or none max_time, and a ramp.")


DETECTION = Study(
    Needs(
        ramp="allowed",
        probabilities=True,
        backgrounds=True,
        takes_show=True,
        check_settings=_check_settings,
        check_runs=_check_runs,
    ),
    report,
)
