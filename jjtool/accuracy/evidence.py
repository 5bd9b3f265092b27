"""What the checks can ask about a request. Each answer is computed when it is first asked for.

Closed forms answer first. Then come lines through the force, and last pilot trajectories.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from jjtool.accuracy.equilibration import EarlyEscapes, Equilibrium, count_early_escapes, equilibrate
from jjtool.accuracy.pilots import Pilots
from jjtool.accuracy.survey.lines import Line
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.survey.wells import escape_line
from jjtool.backends.protocol import Worker
from jjtool.runs.run import Run, RunRequest
from jjtool.systems.probing import guess_switching
from jjtool.systems.problem import PassageTime
from jjtool.systems.start_energy import StartEnergy, start_energy

#: Splitting along a ramp is checked at the bias by which about this share of the realizations has escaped.
_CHECKED_SHARE = 0.2
#: So many passages of pilots give their mean time to within a factor of two.
_FEWEST_PASSAGES = 4
#: With so many steps in a relaxation time, pilots of many relaxation times would take minutes or hours.
_UNAFFORDABLE_STEPS = 1e5


class MissingEvidence(Exception):
    """Evidence that a check needs cannot be had. The text says why."""


class Evidence:
    #: The run at the chosen step, on `surveyed`. It exists once the step has been chosen.
    run: Run

    def __init__(
        self, request: RunRequest, worker: Worker | None, check: Callable[["Evidence"], Run], screening: bool = False
    ) -> None:
        """While `screening`, only closed forms answer, because a file has to be read at once."""
        self.request, self.problem, self.forms = request, request.problem, request.problem.closed_forms
        self.optional_worker, self._check, self.screening = worker, check, screening
        self.is_incomplete = False  # screening met a condition that closed forms don't answer
        self.pilots: Pilots | None = None  # the latest ones at the run's own temperature and ramp
        self.why_no_steady_rate = ""  # the refusal of a steady rate that a probability could have used
        self.cache: dict[object, Any] = {}  # for a limit that is asked more than once
        self._equilibrium: Equilibrium | None = None
        self._early_escapes: EarlyEscapes | None = None

    @property
    def worker(self) -> Worker:
        if self.optional_worker is None:
            raise MissingEvidence("it needs pilot trajectories, and none were run")
        return self.optional_worker

    def defer_if_screening(self) -> None:
        """Leave work that takes more than a moment until the screening is over."""
        if self.screening:
            raise MissingEvidence("it needs more than closed forms")

    def check_related(self, request: RunRequest) -> Run:
        """Return another request, checked with the same means."""
        return self._check(Evidence(request, self.optional_worker, self._check, self.screening))

    @cached_property
    def surveyed(self) -> RunRequest:
        """The request that pilots follow. Splitting takes a ramp one bias at a time, so they stay at a typical one."""
        request, problem = self.request, self.problem
        if self.forms.step_rule_name or request.method != "splitting":
            return request
        if problem.ramp is None or not problem.observes(PassageTime):
            return request
        self.defer_if_screening()
        bias = float(guess_switching(problem, follows_well=True).distribution.quantile(_CHECKED_SHARE))
        return replace(request, problem=problem.held_at(bias, follows_well=True))

    @cached_property
    def survey(self) -> Survey | None:
        """Where trajectories go. A system with a validated step rule needs no survey."""
        if self.forms.step_rule_name:
            return None
        self.defer_if_screening()
        return Survey(self.surveyed.problem, self.request.method)

    @cached_property
    def line(self) -> Line | None:
        """The potential between the start and the thresholds, if the problem has one coordinate and no drive."""
        return escape_line(self.survey) if self.survey else None

    @cached_property
    def start_energy(self) -> StartEnergy:
        return start_energy(self.problem)

    @property
    def starts_settled(self) -> bool:
        """Whether the start is known to cause no transient. A drive causes one when it is switched on."""
        return self.forms.starts_at_equilibrium() and not self.problem.equations.uses("t")

    @property
    def pilots_ended(self) -> bool:
        return self.pilots is not None and self.pilots.enough_ended

    @property
    def pilot_time(self) -> float | None:
        """The mean duration of a direct realization, unless a rate formula gives it. None if it is unknown."""
        if self.forms.mean_time() is not None:
            return None
        if self.survey and self.survey.is_timed:
            return self.survey.duration
        if self.pilots and (self.pilots.passage_seen or len(self.pilots.passages) >= _FEWEST_PASSAGES):
            return self.pilots.mean_time
        return self.forms.rough_time()

    @cached_property
    def barrier(self) -> float | None:
        """The barrier in kT, if a closed form or a line gives it."""
        if (known := self.forms.barrier()) is not None or self.line is None:
            return known
        return self.line.weights.barrier if self.line.weights.time < math.inf else math.inf

    # What needs pilots must not be a cached_property. Before Python 3.12, that holds one lock for all instances, on
    # which the checks that share their launches would wait for each other forever.

    @property
    def equilibrium(self) -> Equilibrium:
        """How the well relaxes. Raises SettingError if trajectories never settle in one."""
        if self._equilibrium is None:
            if (known := self.forms.relaxation_time()) is not None:
                self._equilibrium = Equilibrium.after(known)
            else:
                assert self.survey is not None
                self._equilibrium = equilibrate(self.worker, self.run, self.survey)
        return self._equilibrium

    @property
    def early_escapes(self) -> EarlyEscapes:
        if self._early_escapes is None:
            self.require_quick_relaxation()
            self._early_escapes = count_early_escapes(self.worker, self.run, self.equilibrium)
        return self._early_escapes

    def require_quick_relaxation(self) -> None:
        """Raise MissingEvidence if a relaxation time takes too many steps for pilots to cover several."""
        if self.line is None and self.equilibrium.relaxation_time / self.run.step > _UNAFFORDABLE_STEPS:
            raise MissingEvidence(
                "the well relaxes in too many steps to check it, and splitting's rate may be wrong. Soften the "
                "force's narrowest feature, so that the step can grow"
            )
