"""The content of summary.json."""

import functools
import importlib.metadata
import json
import platform
from datetime import datetime, timezone
from typing import Any

from jjtool.backends.machine import processor_name
from jjtool.kernels.program import generator_of, scheme_of
from jjtool.results.si_units import entry_in_si
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.storage.records import checks_as_json
from jjtool.support import units
from jjtool.support.plain import plain_data
from jjtool.systems.problem import PassageProbability, TimeAverage
from jjtool.version import __version__

ADIABATIC = "assumes an adiabatic ramp"
NOT_EXPONENTIAL = "some realizations are censored, and the others contradict an exponential law"


def parameters(run: Run) -> dict[str, Any]:
    """Return a run's parameters, all in normalized units."""
    beta, theta = run.bath.damping, run.bath.temperature
    problem = run.problem
    described = problem.system.mirrored().description(-run.bias, True) if problem.protocol.falling else run.description
    entries = described.parameters | {"beta": beta, "theta": theta, "D": beta * theta}
    if run.ramp is None:
        entries["bias"] = run.bias
    else:
        entries["ramp_start"] = 0 + problem.sign * run.bias  # adding zero turns -0.0 into 0.0
        entries["ramp_rate"] = problem.sign * run.ramp
    entries["max_time"] = run.problem.max_time
    if run.observes(TimeAverage):
        entries["settle"] = run.burn_in
        entries |= {"average": problem.average.text} if problem.average else {}
    if run.is_solved_in_time:
        entries["threshold"] = described.threshold
    if run.is_integrated:
        entries |= {
            "threshold": described.threshold,
            "step": run.step,
            "scheme": scheme_of(run).name,
            "precision": run.discretisation.precision,
            "rng": run.discretisation.rng,
            "counter_bits": run.discretisation.counter_bits,
            "scheduler": run.sampling.scheduler,
            "seed": run.sampling.seed,
        }
    return entries


def run_entry(number: int, statistics: Statistics, backend: str) -> dict[str, Any]:
    """Return the entry under "runs" for the run of this number."""
    run, samples = statistics.run, statistics.samples
    entry = {
        "label": run.label,
        "backend": backend if run.is_integrated else "cpu",
        "method": run.method,
        "complete": samples.complete,
        "parameters": parameters(run),
        **statistics.summary_entries(),
        "samples": f"samples/{number:03d}.npz",
        "checks": checks_as_json(run),
    }
    if run.is_integrated:
        entry["generator"] = generator_of(run)
    if run.sampling.reason:
        entry["method_reason"] = run.sampling.reason
    if run.swept:
        entry["swept"] = run.swept
    if run.lab:
        entry["units"] = {
            "current_A": run.lab.critical_current,
            "time_s": run.lab.time,
            "temperature_K": run.lab.temperature,
            "voltage_V": run.lab.size(units.VOLTAGE),
        }
    if run.sampling.timed:
        entry["lanes"] = samples.lanes
    if samples.estimate is not None:
        approximate = f" This is {approximation(run)}." if run.method == "formula" else ""
        found_by = {"by": samples.estimate.found_by} if samples.estimate.found_by else {}
        entry |= {
            "note": f"The samples are drawn from {_source_of_samples(run)}." + approximate,
            run.method: found_by | samples.estimate.details,
        }
    elif run.observes(TimeAverage) and statistics.noise.why_unknown:
        entry["note"] = f"There is no voltage_noise: {statistics.noise.why_unknown}."
    elif run.observes(TimeAverage) and statistics.noise.why_too_low:
        entry["note"] = f"The voltage_noise may be too low where {statistics.noise.why_too_low}."
    elif statistics.assumed_distribution:
        entry["note"] = f"With censored realizations, mean and rate assume {statistics.assumed_distribution}."
    elif statistics.contradicts_exponential_law:
        entry["note"] = f"There is no mean: {NOT_EXPONENTIAL}."
    return entry_in_si(entry, run) if run.description.reports_in_si else entry


def approximation(run: Run) -> str:
    """Return the label of a result by method: formula."""
    return f"an approximation by the {run.sampling.formula} formula, whose error is not estimated"


def _source_of_samples(run: Run) -> str:
    if run.is_solved_in_time:
        return "the solution of the Fokker–Planck equation in time"
    if run.observes(PassageProbability):
        return "this probability, and those that pass have no time"
    return "an exponential law with this rate" if run.ramp is None else f"the rates' distribution, which {ADIABATIC}"


@functools.cache
def _software() -> dict[str, str]:
    return {
        "jjtool": __version__,
        "python": platform.python_version(),
        **{package: importlib.metadata.version(package) for package in ("numpy", "scipy")},
        "platform": platform.platform(),
    }


def provenance(machines: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the software versions and a description of the machines that did the work, which may be remote."""
    return {
        **_software(),
        "written": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        **(machines[0] if machines else {"hardware": processor_name()}),
        "other_machines": machines[1:],
    }


def strict_json(summary: dict[str, Any]) -> str:
    """Return the summary as standard JSON, with null for numbers that are not finite."""
    return json.dumps(plain_data(summary), indent=1, allow_nan=False) + "\n"
