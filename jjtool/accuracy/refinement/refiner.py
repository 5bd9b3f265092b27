"""Executing runs together with their controls, and repeating those whose step turns out to be too long.

Every decision follows from the runs' results, which follow from the seed. So a stopped refinement resumes by
starting again, and finds the results that it already had in their checkpoints.
"""

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from jjtool.accuracy.examination import Examiner, detector_groups
from jjtool.accuracy.refinement.comparison import Comparison
from jjtool.accuracy.refinement.readings import reading_of
from jjtool.backends.pool import Pool
from jjtool.engine.execution import Store, execute
from jjtool.errors import Interrupted
from jjtool.results.samples import Samples
from jjtool.runs.report import NO_STEP, STOPPED, VALIDATED
from jjtool.runs.run import Run
from jjtool.storage.identity import identity_of
from jjtool.support.console import Console

#: A control by splitting is given up after so many times the steps that it should take.
_PATIENCE = 12


@dataclass(frozen=True)
class Refiner:
    name: str  # of the experiment, for messages
    pool: Pool
    store: Store | None
    console: Console
    stop: threading.Event

    def samples(self, runs: Sequence[Run]) -> list[Samples]:
        """Return the samples of each run at its final step. Its report holds the outcome of the comparison."""
        results = execute(self.name, runs, self.pool, self.store, self.console, self.stop)
        comparisons: dict[int, Comparison] = {}
        with suppress(Interrupted):
            self._raise_if_stopped()
            comparisons = self._comparisons(results)
            self._run_controls(comparisons)
            while self._shorten(results, comparisons):
                self._run_controls(comparisons)
            return [_recorded(samples, comparisons.get(i)) for i, samples in enumerate(results)]
        return [_recorded(samples, None) for samples in results]

    def _comparisons(self, results: list[Samples]) -> dict[int, Comparison]:
        """Return the comparison of each run that needs one. Equal runs share that of the one with most realizations."""
        due = [i for i, samples in enumerate(results) if needs_comparison(samples.run)]
        shared: dict[tuple[str, bool], Comparison] = {}
        identities = {i: (identity_of(results[i].run), results[i].run.numerics.step is None) for i in due}
        for i in sorted(due, key=lambda i: -results[i].run.sampling.realizations):
            if identities[i] not in shared:
                shared[identities[i]] = Comparison(results[i])
        return {i: shared[identities[i]] for i in due}

    def _run_controls(self, comparisons: dict[int, Comparison]) -> None:
        """Run controls, for all runs together, until no comparison asks for another."""
        while factors := {one: factor for one in comparisons.values() if (factor := one.next_control())}:
            steps = {one: one.step_at(factor) for one, factor in factors.items()}
            at_steps = Examiner(self.pool, self.stop).at_steps([one.run for one in steps], list(steps.values()))
            controls = {
                one: one.control(run, factors[one])
                for one, run in zip(steps, at_steps, strict=True)
                if isinstance(run, Run)
            }
            budgets = [
                _PATIENCE * one.total_steps / factors[one] if run.method == "splitting" else math.inf
                for one, run in controls.items()
            ]
            name = f"{self.name}, control runs"
            found = execute(name, list(controls.values()), self.pool, self.store, self.console, self.stop, budgets)
            self._raise_if_stopped()
            readings = {
                one: reading_of(samples) for one, samples in zip(controls, found, strict=True) if samples.complete
            }
            for one, step in steps.items():
                one.add_control(step, readings.get(one))

    def _shorten(self, results: list[Samples], comparisons: dict[int, Comparison]) -> bool:
        """Replace the results whose step is too long with those at a shorter one. Return whether there were any."""
        steps = {i: step for i, one in comparisons.items() if (step := one.shorter_step())}
        for group in detector_groups([samples.run for samples in results]):
            if shortest := min([steps[i] for i in group if i in steps], default=None):
                steps |= {i: shortest for i in group if i in comparisons and comparisons[i].may_change_step}
        verdicts = Examiner(self.pool, self.stop).at_steps([results[i].run for i in steps], list(steps.values()))
        runs = {i: run for i, run in zip(steps, verdicts, strict=True) if isinstance(run, Run)}
        for i, verdict in zip(steps, verdicts, strict=True):
            if not isinstance(verdict, Run):
                comparisons[i].failure = f"a shorter step is refused, because {verdict.problem.rstrip('.')}"
        if not runs:
            return False
        self.console.say(f"{self.name}: {_announcement(runs, results)}")
        finer = execute(
            f"{self.name}, shorter step", list(runs.values()), self.pool, self.store, self.console, self.stop
        )
        for i, samples in zip(runs, finer, strict=True):
            results[i] = samples
        self._raise_if_stopped()
        for i in runs:
            if results[i].run.sampling.realizations == comparisons[i].run.sampling.realizations:
                comparisons[i].adopt(results[i])
        return True

    def _raise_if_stopped(self) -> None:
        if self.stop.is_set():
            raise Interrupted


def needs_comparison(run: Run) -> bool:
    """Return whether neither a validated rule nor an earlier comparison covers the run's step."""
    earlier = run.report.refinement
    is_compared = earlier is not None and earlier.realizations >= run.sampling.realizations
    return run.is_integrated and not (run.problem.closed_forms.step_is_validated or is_compared)


def _announcement(runs: dict[int, Run], results: list[Samples]) -> str:
    if len(runs) > 1:
        return f"control runs call for a shorter step in {len(runs)} runs, so jjtool repeats those."
    ((i, run),) = runs.items()
    before, after = run.shown_time(results[i].run.step), run.shown_time(run.step)
    return run.labelled(f"control runs call for a step shorter than {before}, so jjtool repeats the run with {after}.")


def _recorded(samples: Samples, comparison: Comparison | None) -> Samples:
    """Return the samples with the outcome in their run's report. A run that lacks its comparison was stopped."""
    run = samples.run
    if comparison is not None:
        refinement = comparison.verdict()
    elif run.problem.closed_forms.step_is_validated:
        refinement = VALIDATED
    elif not run.is_integrated:
        refinement = NO_STEP
    else:
        refinement = STOPPED if needs_comparison(run) or run.report.refinement is None else run.report.refinement
    return replace(samples, run=replace(run, report=replace(run.report, refinement=refinement)))
