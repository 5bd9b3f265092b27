"""From the settings of one case to the request for a run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from jjtool.accuracy.pipeline import screen
from jjtool.errors import SettingError
from jjtool.experiment.expansion import Case
from jjtool.experiment.junctions import junction_of
from jjtool.experiment.models import model_of
from jjtool.experiment.needs import Needs, check_comparison, has_alternatives
from jjtool.experiment.scaling import BiasSchedule, normalized
from jjtool.experiment.schema import Settings
from jjtool.runs.discretisation import NUMERICS_KEYS, RequestedNumerics
from jjtool.runs.run import RunRequest, Sampling
from jjtool.systems.lab_units import LabUnits
from jjtool.systems.problem import Observable, PassageProbability, PassageTime, Problem, TimeAverage
from jjtool.systems.system import System

#: For each key of an experiment file that holds a system, the function that builds that system and its bias.
SYSTEMS: dict[str, Callable[[Settings, Needs], tuple[System, BiasSchedule]]] = {
    "junction": junction_of,
    "model": model_of,
}


def request_for(case: Case, needs: Needs, settings: Settings) -> RunRequest:
    """Return the request, which is already a checked Run if closed forms answer all its checks."""
    background = needs.backgrounds and case.swept["signal"] == "off"
    if background:
        settings = settings.model_copy(update={"signal": []})
    problem = replace(_problem(needs, settings), background=background)
    request = RunRequest(problem, Sampling(seed=settings.seed or 0), series=case.series, swept=case.swept)
    if settings.compare:
        check_comparison(needs, settings.compare, request)
    if needs.runs != "simulated":
        return request
    request = replace(request, sampling=_sampling(needs, settings), numerics=_numerics(settings, request.lab))
    if request.sampling.is_automatic:  # a check of the direct method would not tell which method will run
        return request
    if background and problem.observes(PassageProbability) and "method" not in settings.model_fields_set:
        with suppress(SettingError):  # dark counts are rare, so splitting finds them wherever it can
            return screen(replace(request, sampling=replace(request.sampling, method="splitting")))
    return screen(request)


def _problem(needs: Needs, settings: Settings) -> Problem:
    key, *others = [key for key in SYSTEMS if getattr(settings, key) is not None] or ["junction"]
    if others:
        raise SettingError(others[0], f"a {others[0]} takes the place of {key}; keep one of the two.")
    system, schedule = SYSTEMS[key](settings, needs)
    observable: Observable = PassageTime(schedule.max_time)
    if schedule.max_time is not None and needs.probabilities:
        observable = PassageProbability(schedule.max_time)
    elif schedule.max_time is not None and needs.averages:
        lab = system.description(schedule.bias, False).lab
        observable = TimeAverage(
            schedule.max_time, normalized(settings.settle, lab, "settle") if settings.settle else None
        )
    problem = schedule.problem(system, observable)
    if needs.averages and problem.closed_forms.voltage_scales() is None:
        raise SettingError(key, "study: voltage needs a junction; give one, with any current_phase and signal.")
    return problem


def _sampling(needs: Needs, settings: Settings) -> Sampling:
    return Sampling(
        method="direct" if settings.method == "auto" else settings.method,
        realizations=settings.realizations,
        target_error=settings.target_error,
        seed=settings.seed or 0,
        scheduler=settings.scheduler,
        threads_per_block=settings.threads_per_block,
        timed=needs.timed,
        formula=settings.rate_formula if settings.method == "formula" else "",
        has_alternatives=has_alternatives(needs, settings),
        is_automatic=settings.method == "auto",
    )


def _numerics(settings: Settings, lab: LabUnits | None) -> RequestedNumerics:
    """Return the numerical settings that the file fixes. Those that it omits or sets to auto are left open."""
    written = {key: getattr(settings, key) for key in NUMERICS_KEYS if key in settings.model_fields_set}
    given = {key: value for key, value in written.items() if value != "auto"}
    if settings.step:
        given["step"] = normalized(settings.step, lab, "step")
    if "counter_bits" in given:
        given["counter_bits"] = int(given["counter_bits"])
    return RequestedNumerics(**given)
