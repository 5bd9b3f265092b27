"""The trajectories study: the traces of a few realizations, as time series, phase portraits or spectra."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jjtool.analysis.spectrum import MIN_LENGTH, Spectrum, welch_spectrum
from jjtool.engine.tracing import NotReproduced
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import TRACE_VIEWS, Settings
from jjtool.figures.chain_profile import Profile
from jjtool.figures.traces import Traced, draw_traces
from jjtool.kernels.program import scheme_of
from jjtool.recording.profile import profile_job
from jjtool.recording.quantities import kind_of
from jjtool.recording.recorder import MAX_NUMBERS, Record, record_job
from jjtool.results.samples import Samples
from jjtool.results.table import csv_text
from jjtool.runs.run import Run
from jjtool.studies.study import Analysis, Arrays, ComputedExperiment, Context, Drawing, Study
from jjtool.support import units

#: The flanks of a spectrum's highest line are sought within this share of its frequency.
_NEAR_THE_PEAK = 0.1
#: A scheme's error in a spectrum draws a warning from this share on.
_NOTABLE = 0.03


@dataclass(frozen=True)
class TrajectoryAnalysis(Analysis):
    """What was recorded of each run that ended."""

    traced: list[Traced]


def analyse(context: Context) -> TrajectoryAnalysis:
    """Record the traces of each run, and compute their spectra if those are to be shown."""
    found = TrajectoryAnalysis([], summary={"spectra": []} if "spectrum" in context.plan.settings.show else {})
    for number, result in enumerate(context.results):
        run, file = result.run, f"samples/{number:03d}-traces.npz"
        arrays = context.stored_arrays.get(file) or _recorded_arrays(context, result.samples)
        if arrays is None:
            continue
        found.arrays[file], found.run_entries[number] = arrays, {"recording": _entry(run, file, arrays)}
        record = Record(arrays["t"], [arrays[name] for name in _array_names(run)], tuple(arrays["warnings"].tolist()))
        spectra = _spectra(context, result.samples, record) if "spectra" in found.summary else {}
        if spectra:
            _add_spectra(found, number, run, spectra)
        profile = Profile(int(arrays["profile of"]), arrays["profile"]) if "profile" in arrays else None
        found.traced.append(Traced(result.samples, record, spectra, profile))
    return found


def _array_names(run: Run) -> list[str]:
    """Return the name in the .npz file of each quantity: its own if that is a plain word, and else its number."""
    assert run.recording is not None
    texts = [one.text for one in run.recording.quantities]
    is_plain = [
        text.isascii() and text.isidentifier() and text not in ("file", "allow_pickle", "profile", "warnings")
        for text in texts
    ]
    return [text if is_plain[number] else f"quantity {number}" for number, text in enumerate(texts)]


def _recorded_arrays(context: Context, samples: Samples) -> Arrays | None:
    """Return the content of a run's file of traces, or None if the run was stopped or can't be repeated."""
    run, pool, name = samples.run, context.pool, context.plan.name
    if not samples.complete:
        return None
    try:
        record: Record = pool.submit(record_job, run, samples.steps, MAX_NUMBERS // len(context.results)).result()
    except NotReproduced as why:
        context.console.warn(
            f"{name}: {run.labelled(f'there are no traces, because {why}. Start again with --fresh.')}"
        )
        return None
    context.console.warn_all([f"{name}: {run.labelled(text)}" for text in record.warnings])
    arrays = {"t": record.time, "warnings": np.array(record.warnings, str)} | dict(
        zip(_array_names(run), record.quantities, strict=True)
    )
    if run.equations.sites:
        index = int(np.argmin(samples.censored))  # the first that escaped, if any did
        arrays |= {
            "profile of": np.array(index),
            "profile": pool.submit(profile_job, run, samples.steps, index).result(),
        }
    return arrays


def _entry(run: Run, file: str, arrays: Arrays) -> dict[str, Any]:
    """Return the description of a run's traces in the summary."""
    assert run.recording is not None
    quantities = [
        {"expression": one.text, "array": name, "unit": units.SYMBOLS.get(kind_of(run, one.tree) or "")}
        for one, name in zip(run.recording.quantities, _array_names(run), strict=True)
    ]
    return {
        "file": file,
        "every": _interval(arrays["t"]),
        "time_unit": "s" if run.lab else None,
        "quantities": quantities,
    }


def _interval(time: np.ndarray) -> float:
    return float(np.ptp(time[0]) / (time.shape[1] - 1)) if time.shape[1] > 1 else np.nan


def _spectra(context: Context, samples: Samples, record: Record) -> dict[int, Spectrum]:
    """Return the spectrum of each quantity that has one, by its number. A chain's is the mean over its sites."""
    run, spectra = samples.run, {}
    step = run.step * (run.lab.time if run.lab else 1)
    ends, dispersion = (samples.steps + 0.5) * step, scheme_of(run).errors.frequency * (2 * np.pi * step) ** 2
    counts = np.sum(record.time < ends[:, None], axis=1)
    for number, trace in enumerate(record.quantities):
        rows = [row for one, count in zip(trace, counts, strict=True) for row in one[:count].reshape(count, -1).T]
        if spectrum := welch_spectrum(rows, _interval(record.time)):
            spectra[number] = spectrum._replace(dispersion=dispersion)
    if spectra and (error := _error_of_the_scheme(run, max(one.peak for one in spectra.values()) * step)) > _NOTABLE:
        text = f"with scheme: {run.discretisation.scheme}, the spectra may be off by {error:.0%}. Use scheme: baoab."
        context.console.warn(f"{context.plan.name}: {run.labelled(text)}")
    if not spectra:
        cause = "no recorded quantity fluctuates and is defined throughout"
        if counts.max() < MIN_LENGTH:
            cure = "lower record.every, or let them run on with a longer max_time and threshold: none"
            cause = f"no trace has {MIN_LENGTH} samples; {cure}"
        context.console.warn(f"{context.plan.name}: {run.labelled(f'there is no spectrum, because {cause}.')}")
    return spectra


def _error_of_the_scheme(run: Run, periods_in_a_step: float) -> float:
    """Return the relative error of a density that a scheme causes if it stores its states with a bias."""
    scheme, damping = scheme_of(run), max(one.bath.damping * one.bath.inertia for one in run.equations.coordinates)
    of_friction = scheme.friction_lag * damping * run.step / 3  # measured on the tail of a damped oscillator
    return float(max(scheme.errors.averaged_position * (2 * np.pi * periods_in_a_step) ** 2, of_friction))


def _add_spectra(found: TrajectoryAnalysis, number: int, run: Run, spectra: dict[int, Spectrum]) -> None:
    """Add a run's spectra to the files, and their peaks to the summary and the terminal."""
    assert run.recording is not None
    for place, spectrum in spectra.items():
        file, (text, tree, *_) = f"samples/{number:03d}-spectrum-{place}.csv", run.recording.quantities[place]
        symbol = units.SYMBOLS.get(kind_of(run, tree) or "")
        found.files[file] = csv_text(
            {
                "frequency_Hz" if run.lab else "frequency": spectrum.frequency,
                f"density of {text}" + (f" in ({symbol})^2/Hz" if symbol else ""): spectrum.density,
                "may_be_aliased": spectrum.may_be_aliased.astype(int),
                "may_have_leaked": spectrum.may_have_leaked.astype(int),
                "may_be_shifted": spectrum.may_be_shifted.astype(int),
            }
        )
        spacing = spectrum.frequency[1] - spectrum.frequency[0]
        entry = {"run": number, "expression": text, "file": file, "peak_frequency": spectrum.peak}
        found.summary["spectra"].append(entry | {"resolution": spacing, "segments": spectrum.segments})
        found.lines.append(run.labelled(f"the spectrum of {text} {_described(spectrum, in_hertz=bool(run.lab))}"))


def _described(spectrum: Spectrum, in_hertz: bool) -> str:
    """Return where a spectrum is largest, and the range around that frequency which is free of aliasing."""
    kind, frequency, peak = units.FREQUENCY if in_hertz else units.NUMBER, spectrum.frequency, spectrum.peak
    where = "its lowest frequency" if peak == frequency[0] else f"f = {units.shown(peak, kind)}"
    marked = frequency[spectrum.may_be_aliased]
    if spectrum.may_be_aliased[np.argmax(spectrum.density)]:
        return f"is largest at {where}, where aliasing may inflate it; record it more often"
    sides = [f"below {units.shown(one, kind, 2)}" for one in marked[marked < peak][-1:]]
    sides += [f"above {units.shown(one, kind, 2)}" for one in marked[marked > peak][:1]]
    text = f"is largest at {where}; at frequencies {' and '.join(sides)}, aliasing may inflate its density"
    if spectrum.may_have_leaked[np.argmax(spectrum.density)]:
        text += f"; the resolution of {units.shown(frequency[1] - frequency[0], kind, 2)} blurs that maximum"
    elif spectrum.may_be_shifted[np.abs(frequency - peak) < _NEAR_THE_PEAK * peak].any():
        text += "; the step shifts that line enough to change its flanks, so give a shorter one to see its shape"
    return text


def draw(experiment: ComputedExperiment, analysis: TrajectoryAnalysis) -> Drawing:
    """Draw the views that `show` names, for each run."""
    settings = experiment.plan.settings
    views = [view for view in settings.show if view in TRACE_VIEWS] or [TRACE_VIEWS[0]]
    return Drawing(*draw_traces(analysis.traced, views, is_default=not settings.record.quantities))


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if "phase_portrait" in settings.show and len([text for text in settings.record.quantities if text != "t"]) == 1:
        raise SettingError(
            "record.quantities", "a phase portrait draws the second quantity against the first; give two."
        )


TRAJECTORIES = Study(
    Needs(
        ramp="allowed",
        records=True,
        views=TRACE_VIEWS,
        max_realizations=100,
        max_runs=6,
        check_settings=_check_settings,
    ),
    analyse,
    draw,
)
