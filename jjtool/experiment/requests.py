"""From the settings of one case to the request for a run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from jjtool.accuracy.pipeline import screen
from jjtool.errors import SettingError
from jjtool.experiment.circuits import circuit_expression, circuit_of
from jjtool.experiment.expansion import Case
from jjtool.experiment.junctions import junction_expression, junction_of
from jjtool.experiment.models import model_expression, model_of
from jjtool.experiment.needs import Needs, allows_rate_methods, check_comparison
from jjtool.experiment.scaling import BiasSchedule, normalized
from jjtool.experiment.schema import Settings
from jjtool.expressions.tree import names
from jjtool.runs.discretisation import NUMERICS_KEYS, RequestedNumerics
from jjtool.runs.run import LEAST_SAMPLED_ERROR, Recording, RunRequest, Sampling
from jjtool.support.wording import quoted
from jjtool.systems.lab_units import LabUnits
from jjtool.systems.problem import PassageProbability, PassageTime, Problem, TimeAverage
from jjtool.systems.system import System
from jjtool.systems.time_integral import Expression, with_time_integral

_NONLINEAR_IN_WHITE_NOISE = (
    "without a capacitance beside it, a resistor's voltage and current may hold white noise and are known only as "
    "means over a step, so they can only enter linearly. Add that capacitance, or use the current of an inductor. "
    "Write the voltage across a capacitor as v(a,b)."
)


class SystemKind(NamedTuple):
    """How one kind of system is read from an experiment file."""

    #: Builds the system and its bias.
    build: Callable[[Settings, Needs], tuple[System, BiasSchedule]]
    #: Parses the text of an expression under a key. The last argument says that it is to be averaged, not recorded.
    parse: Callable[[Settings, str, str, bool], Expression]


#: The kinds of system, by the key of an experiment file that holds each.
SYSTEMS = {
    "junction": SystemKind(junction_of, junction_expression),
    "model": SystemKind(model_of, model_expression),
    "circuit": SystemKind(circuit_of, circuit_expression),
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
    if settings.target_error < LEAST_SAMPLED_ERROR and not request.is_solved_in_time:
        problem_text = "only method: fokker_planck without inertia reaches so small an error; give 0.1% or more."
        raise SettingError("target_error", problem_text)
    if needs.records:
        request = replace(request, recording=_recording(settings, request))
    if request.sampling.is_automatic:  # a check of the direct method would not tell which method will run
        return request
    if background and problem.observes(PassageProbability) and "method" not in settings.model_fields_set:
        with suppress(SettingError):  # dark counts are rare, so splitting finds them wherever it can
            return screen(replace(request, sampling=replace(request.sampling, method="splitting")))
    return screen(request)


def _system_kind(settings: Settings) -> SystemKind:
    key, *others = [key for key in SYSTEMS if getattr(settings, key) is not None] or ["junction"]
    if others:
        raise SettingError(others[0], f"a {others[0]} takes the place of {key}; keep one of the two.")
    return SYSTEMS[key]


def _problem(needs: Needs, settings: Settings) -> Problem:
    system, schedule = _system_kind(settings).build(settings, needs)
    problem = schedule.problem(system, PassageTime(schedule.max_time))
    if schedule.max_time is not None and needs.probabilities:
        return replace(problem, observable=PassageProbability(schedule.max_time))
    if schedule.max_time is not None and needs.averages:
        burn_in = normalized(settings.settle, problem.description.lab, "settle") if settings.settle else None
        problem = replace(problem, observable=TimeAverage(schedule.max_time, burn_in))
        return replace(problem, observable=TimeAverage(schedule.max_time, burn_in, _averaged(settings, problem)))
    return problem


def _averaged(settings: Settings, problem: Problem) -> Expression | None:
    """Return the expression to average, or None for a system that has a voltage of its own."""
    text, equations = settings.average, problem.equations
    expression = None if text is None else _system_kind(settings).parse(settings, text, "average", True)
    tree = expression.tree if expression else None
    if problem.closed_forms.voltage_scales():
        if tree not in (None, "voltage", equations.coordinates[0].velocity):
            raise SettingError("average", "a junction's average is its voltage; remove this key, or write a model.")
        return None
    if text is None or tree is None:
        velocity = equations.coordinates[0].velocity
        example = f"mean({velocity})" if equations.sites else velocity
        system, example = ("circuit", f"v{equations.names[0][1:]}") if settings.circuit else ("model", example)
        raise SettingError(
            "average", f'a {system} needs this key, the expression to average; give one such as "{example}".'
        )
    if not names(tree) - set(equations.parameters):
        raise SettingError("average", f"{quoted(text)} never changes; use a coordinate or a velocity in it.")
    try:
        with_time_integral(equations, tree)
    except ValueError as error:
        raise SettingError("average", _NONLINEAR_IN_WHITE_NOISE if settings.circuit else str(error)) from None
    return expression


def _recording(settings: Settings, request: RunRequest) -> Recording:
    """Return what is to be recorded. By default that is each position and velocity, or their means along a chain."""
    equations, record = request.problem.equations, settings.record
    velocities = [one.velocity for one in equations.coordinates if one.bath.inertia or len(equations.names) == 1]
    defaults = [f"mean({name})" if equations.sites else name for name in (*equations.names, *velocities)]
    texts = [text for text in record.quantities if text != "t"] or defaults
    parse = _system_kind(settings).parse
    quantities = tuple(parse(settings, text, "record.quantities", False) for text in texts)
    every = normalized(record.every, request.lab, "record.every") if record.every else None
    return Recording(quantities, every, "spectrum" in settings.show)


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
        allows_rate_methods=allows_rate_methods(needs, settings),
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
