"""A run's discretisation and check report as JSON, for the manifest and the summary."""

from dataclasses import asdict
from typing import Any

from jjtool.runs.discretisation import NUMERICS_KEYS, Discretisation
from jjtool.runs.report import CheckReport, Refinement
from jjtool.runs.run import Run, RunRequest
from jjtool.storage.identity import corrections_as_json, corrections_from_json
from jjtool.support.plain import plain_data

#: Release 0.2.0 stored its checks without a version.
_UNVERSIONED = 1


def checks_as_json(run: Run) -> dict[str, Any]:
    """Return the `checks` of a run's summary. docs/reference/results.md lists its keys."""
    report = run.report
    checks: dict[str, Any] = {section: dict(figures) for section, figures in report.figures.items()}
    typed = {
        "step": {"passed": report.step_passed},
        "precision": {"raised": report.precision_raised},
        "settle": {"branches": report.branch_voltages},
    }
    for section in typed.keys() & checks.keys():
        checks[section] |= typed[section]
    optional = {
        "pilot_time": report.pilot_time,
        "typical_size": report.typical_size,
        "ripple_size": report.ripple_size,
        "jump_error": report.jump_error,
        "correlation_time": report.correlation_time,
        "refinement": report.refinement and asdict(report.refinement),
        "rate": report.has_steady_rate,
        "amendments": corrections_as_json(run.discretisation.corrections),
    }
    checks |= {key: value for key, value in optional.items() if value}
    return dict(plain_data({"version": report.version, "conditions": report.conditions} | checks))


def record_of(run: Run) -> dict[str, Any]:
    """Return what a manifest keeps of a run, so that the run can go on as it began."""
    choice = {"method": run.method, "reason": run.sampling.reason} if run.sampling.is_automatic else {}
    return {key: getattr(run.discretisation, key) for key in NUMERICS_KEYS} | {
        **choice,
        "amendments": corrections_as_json(run.discretisation.corrections),
        "checks": checks_as_json(run),
        "doubts": list(run.report.warnings),
    }


def run_from_record(request: RunRequest, record: dict[str, Any]) -> Run:
    """Return the run that a manifest recorded. A damaged record raises KeyError, TypeError or AttributeError."""
    numerics = {key: record[key] for key in NUMERICS_KEYS}
    discretisation = Discretisation(**numerics, corrections=corrections_from_json(record["amendments"]))
    checks = dict(record["checks"] or {"version": 0})
    checks.pop("amendments", None)
    compared = checks.pop("refinement", {})
    refinement: Any = {key: tuple(part) if isinstance(part, list) else part for key, part in compared.items()}
    report = CheckReport(
        version=int(checks.pop("version", _UNVERSIONED)),
        warnings=tuple(record["doubts"]),
        conditions=checks.pop("conditions", {}),
        step_passed=checks.get("step", {}).get("passed", True),
        precision_raised=checks.get("precision", {}).get("raised", False),
        pilot_time=checks.pop("pilot_time", None),
        typical_size=checks.pop("typical_size", None),
        ripple_size=checks.pop("ripple_size", None),
        jump_error=checks.pop("jump_error", None),
        correlation_time=checks.pop("correlation_time", None),
        has_steady_rate=checks.pop("rate", False),
        branch_voltages=checks.get("settle", {}).get("branches"),
        refinement=Refinement(**refinement) if refinement else None,
        figures=checks,
    )
    choice = {key: str(record[key]) for key in ("method", "reason") if key in record}
    return request.discretised(discretisation, report).with_sampling(**choice)
