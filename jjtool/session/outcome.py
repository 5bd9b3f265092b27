"""An experiment that has been computed and analysed. It lives in memory, and can be drawn or written to a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from jjtool.experiment.plan import Plan
from jjtool.figures import page
from jjtool.results import summary
from jjtool.results.statistics import Statistics
from jjtool.results.terminal import result_lines
from jjtool.runs.report import STOPPED
from jjtool.runs.run import Run
from jjtool.session.planning import plan_style
from jjtool.storage import FORMAT
from jjtool.studies import study_named
from jjtool.studies.caption import caption
from jjtool.studies.early_switches import early_switch_warnings
from jjtool.studies.study import Analysis, ComputedExperiment, Context
from jjtool.support.plain import plain_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FinishedFigure(NamedTuple):
    """A finished figure, and the paragraphs of its whole caption."""

    figure: "Figure"
    caption: list[str]
    advice: str  # on the figure's size; empty if there is none


@dataclass(frozen=True)
class AnalysedExperiment:
    """The results of an experiment. It holds no workers, so it can be kept and pickled."""

    experiment: ComputedExperiment
    runs: Sequence[Run]  # as they were checked, also where the study only draws them
    analysis: Analysis
    warnings: list[str]

    @property
    def plan(self) -> Plan:
        return self.experiment.plan

    @property
    def machines(self) -> list[dict[str, Any]]:
        """The description of each machine that took part."""
        found = [machine for result in self.experiment.results for machine in result.samples.machines]
        return [machine for place, machine in enumerate(found) if machine not in found[:place]]

    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json, but for the names of the kernels and the list of files."""
        experiment, added = self.experiment, self.analysis.run_entries
        entries = [
            summary.run_entry(number, result, experiment.backend) | added.get(number, {})
            for number, result in enumerate(experiment.results)
        ]
        content = {
            "format": FORMAT,
            "study": self.plan.settings.study,
            "title": self.plan.settings.title,
            "complete": is_complete(experiment.results),
            "runs": entries,
            "analysis": self.analysis.summary,
            "warnings": self.warnings,
            "provenance": summary.provenance(self.machines)
            | {"data": [one.digest() for one in experiment.measurements]},
        }
        return dict(plain_data(content))

    def draw(self) -> FinishedFigure:
        """Return the study's figure, with its title and, unless the file turns that off, its caption."""
        settings = self.plan.settings
        with plan_style(self.plan):
            drawing = study_named(settings.study).draw(self.experiment, self.analysis)
            lines = caption(self.experiment, self.machines, drawing.notes)
            advice = page.finish(drawing.figure, settings.title, lines if settings.figure.caption else [])
        return FinishedFigure(drawing.figure, lines, advice)


def analysed(context: Context, runs: Sequence[Run]) -> AnalysedExperiment:
    """Run the study's analysis, and show the results on the console."""
    plan, results, console = context.plan, context.results, context.console
    for line in () if console.quiet else result_lines(results):
        console.say(f"  {line}")
    censored = sum(int(one.samples.censored.sum()) for one in results if one.run.problem.awaits_a_passage)
    if censored and is_complete(results):
        ends = {"the ramp's end": any(run.ramp for run in runs), "max_time": any(run.problem.max_time for run in runs)}
        end = " or ".join(sorted(name for name, applies in ends.items() if applies)) or "the end of their run"
        console.warn(f"{plan.name}: {censored} realizations reached {end}, and count as censored.")
    for warning in early_switch_warnings([results[i] for i in plan.warm_starts] if results else []):
        console.warn(f"{plan.name}: {warning}")
    analysis = study_named(plan.settings.study).analyse(context)
    for line in analysis.lines:
        console.say(f"  {line}")
    experiment = ComputedExperiment(plan, results, context.measurements, context.backend)
    return AnalysedExperiment(experiment, runs, analysis, list(console.warnings))


def is_complete(results: Sequence[Statistics]) -> bool:
    """Return whether every run has ended, and so have its control runs."""
    return all(result.samples.complete and result.run.report.refinement != STOPPED for result in results)
