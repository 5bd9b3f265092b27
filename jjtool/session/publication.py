"""Writing the results of a finished or stopped experiment into its folder."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jjtool.engine.splitting.trees import tree_program
from jjtool.experiment.resolved import resolved_yaml
from jjtool.kernels.program import program_for
from jjtool.kernels.render import SUFFIXES, render
from jjtool.results import summary
from jjtool.results.sample_files import write_csv, write_npz
from jjtool.results.statistics import Statistics
from jjtool.results.table import csv_text, table
from jjtool.runs.report import STOPPED
from jjtool.runs.run import Run
from jjtool.storage import FORMAT
from jjtool.storage.staging import SUMMARY, staged_files, staging
from jjtool.studies import study_named
from jjtool.studies.caption import caption
from jjtool.studies.study import Context

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: After a stop, samples are written as CSV only up to this number, because the user is waiting.
_CSV_ROWS_AFTER_A_STOP = 100_000
#: The terminal shows the results of at most this many runs.
_MAX_LINES = 12


def publish(folder: Path, context: Context, runs: Sequence[Run]) -> "Figure":
    """Analyse and draw the results, write the figure, samples, table and summary, and return the figure."""
    from jjtool.figures import style

    plan, results, console, backend = context.plan, context.results, context.console, context.pool.backend
    complete = is_complete(results)
    machines = _distinct([machine for result in results for machine in result.samples.machines])
    entries = [summary.run_entry(number, result, backend) for number, result in enumerate(results)]
    for entry, result in zip(entries[:_MAX_LINES], results, strict=False):
        console.say(summary.run_line(entry, result.assumed_distribution))
    censored = sum(entry["censored"] for entry in entries if "probability" not in entry)
    if complete and censored:
        console.warn(f"{plan.name}: {censored} realizations reached max_time or the ramp's end, and count as censored.")

    study = study_named(plan.settings.study)
    analysis = study.analyse(context)
    with style.house_style(), staging(folder, console) as stage:
        drawing = study.draw(context, analysis)
        style.finish(drawing.figure, plan.settings.title, [*caption(results, machines), *drawing.notes])
        style.save(drawing.figure, stage)
        _write_samples(stage, entries, results, complete)
        files = analysis.files | _kernel_files(results, entries, backend)
        files["experiment.yaml"] = resolved_yaml(plan, runs)
        if entries:
            files["runs.csv"] = csv_text(table(plan.settings.study, entries))
        for name, text in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text, encoding="utf-8")
        content = {
            "format": FORMAT,
            "study": plan.settings.study,
            "title": plan.settings.title,
            "complete": complete,
            "runs": entries,
            "analysis": analysis.summary,
            "warnings": console.warnings,
            "provenance": summary.provenance(machines),
            "files": staged_files(stage),
        }
        (stage / SUMMARY).write_text(summary.strict_json(content), encoding="utf-8")
    for line in analysis.lines:
        console.say(f"  {line}")
    return drawing.figure


def is_complete(results: Sequence[Statistics]) -> bool:
    """Return whether every run has ended, and so have its control runs."""
    return all(result.samples.complete and result.run.report.refinement != STOPPED for result in results)


def _write_samples(stage: Path, entries: list[dict[str, Any]], results: list[Statistics], complete: bool) -> None:
    (stage / "samples").mkdir()
    with_csv = complete or sum(entry["realizations"] for entry in entries) <= _CSV_ROWS_AFTER_A_STOP
    for entry, result in zip(entries, results, strict=True):
        write_npz(stage / entry["samples"], result.samples)
        if with_csv:
            write_csv((stage / entry["samples"]).with_suffix(".csv"), result.samples)


def _distinct(machines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [machine for place, machine in enumerate(machines) if machine not in machines[:place]]


def _kernel_files(results: list[Statistics], entries: list[dict[str, Any]], backend: str) -> dict[str, str]:
    """Return each distinct kernel source by the name of its file, and enter that name in its runs' entries."""
    files = {}
    for result, entry in zip(results, entries, strict=True):
        if result.run.method != "fokker_planck":
            program = program_for(result.run)
            spec = (tree_program(program) if result.run.method == "splitting" else program).spec
            source = render(spec, backend)
            digest = hashlib.sha256(source.encode()).hexdigest()[:8]
            entry["kernel"] = f"kernels/{spec.scheme}-{spec.precision}-{digest}{SUFFIXES[backend]}"
            files[entry["kernel"]] = source
    return files
