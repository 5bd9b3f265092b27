"""From readings to a measurement: polarity, bins or levels, and the sweeps that never switched."""

import math
from dataclasses import replace

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements import histograms, s_curves
from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import Ramp
from jjtool.measurements.readings import Readings
from jjtool.measurements.staircase import align_levels, find_levels
from jjtool.measurements.table import DataError, describe_rows
from jjtool.support import units

MIN_EVENTS = 10
_MINORITY = 0.1  # of the events: fewer in one polarity are strays


def build_measurement(
    readings: Readings, data: DataSettings, ramp: Ramp | None, free: tuple[str, ...], notes: list[str]
) -> Measurement:
    """`free` is what a fit estimates."""
    current, count = readings.current, readings.count
    negative = np.mean(current < 0) if count is None else count[current < 0].sum() / max(count.sum(), 1)
    both, sign = _MINORITY < negative < 1 - _MINORITY, -1 if negative >= 1 - _MINORITY else 1

    def of(part: Readings, sizes: np.ndarray, unswitched: int) -> Measurement:
        part = replace(part, current=sizes)
        return (
            _of_sweeps(part, data, ramp, unswitched, "readout_noise" in free, notes)
            if ramp
            else _of_pulses(part, data, notes)
        )

    if both and "offset" in free:
        if data.unswitched:
            raise DataError("with an offset, it must be known for each polarity; save them apart.", "unswitched")
        plus, minus = readings.select(current >= 0), readings.select(current < 0)
        return replace(of(plus, plus.current, 0), opposite=replace(of(minus, -minus.current, 0), sign=-1))
    if both:
        notes.append(f"{negative:.0%} of the currents are negative; both polarities are fitted together, by size")
    return replace(of(readings, np.abs(current) if both else sign * current, data.unswitched), sign=sign)


def _of_pulses(readings: Readings, data: DataSettings, notes: list[str]) -> Measurement:
    assert readings.count is not None and readings.trials is not None and data.pulse
    kept = (readings.current > 0) & (readings.trials > 0)
    current, place = np.unique(readings.current[kept], return_inverse=True)
    count, trials = (np.bincount(place, part[kept], len(current)) for part in (readings.count, readings.trials))
    report = readings.report.with_left_out("rows with no pulse", int((~kept).sum()))
    found = Measurement("", current, count, "pulses", pulse=data.pulse, trials=trials, report=report)
    _need_enough(found)
    s_curves.check_s_curve(current, count, trials, notes)
    return found


def _of_sweeps(
    readings: Readings, data: DataSettings, ramp: Ramp, unswitched: int, blurred: bool, notes: list[str]
) -> Measurement:
    current, stop = readings.current, ramp.stop
    count = np.ones(len(current)) if readings.count is None else readings.count
    early = (current <= ramp.start) & (count > 0)
    if strays := int(count[early].sum()):
        if strays > count.sum() / 2:
            problem = "most of its currents are not above the ramp's start; check data.unit and ramp.start."
            raise DataError(problem, "unit")
        notes.append(
            f"{strays} events at or below the ramp's start are left out ({describe_rows(readings.rows[early])})"
        )
    if readings.censored.any():
        stop = min(stop, float(current[readings.censored].min()))
    kept = ~early & (count > 0)
    if readings.count is None:
        sizes, count = np.sort(current[kept]), count[kept]
    else:
        sizes, place = np.unique(current[kept], return_inverse=True)
        count = np.bincount(place, count[kept], len(sizes))
    found = Measurement("", sizes, count, ramp=ramp, report=readings.report.with_left_out("early events", strays))
    _need_enough(found, readings.step > 0)

    if readings.count is not None:
        sure = data.counts is not None or histograms.is_counts_header(readings.report.roles["counts"])
        if not data.staircase:
            histograms.check_shape(current, readings.count, math.isfinite(stop), sure, notes)
        found = _in_bins(found, np.unique(np.abs(current)), data.staircase, notes)
    elif readings.step and not data.staircase:
        found = _between_rows(found, readings.step, data.staircase is None, notes)
    elif data.staircase != 0:
        found = _on_levels(found, data.staircase, stop, notes)
    if blurred and found.kind == "staircase":
        if data.staircase or (readings.count is None and len(np.unique(sizes)) > len(found.current)):
            raise DataError(
                "its currents sit on levels, which hides no noise; take readout_noise off fit.", "staircase"
            )
        found = replace(found, kind="histogram")
        notes[-1] = f"the currents are taken as rounded to {units.shown(found.spacing, units.CURRENT)}"
    found = _with_unswitched(found, stop, unswitched, notes)
    _need_enough(found, readings.step > 0)
    return found


def _need_enough(measurement: Measurement, swept: bool = False) -> None:
    if measurement.events < MIN_EVENTS or measurement.current[0] == measurement.current[-1]:
        cure = "a fit needs 10 or more I–V sweeps whose jumps differ" if swept else "give 10 or more that differ"
        raise DataError(f"it has {measurement.events} usable events; {cure}, or check data.column.", "column")


def _in_bins(measurement: Measurement, bins: np.ndarray, staircase: float | None, notes: list[str]) -> Measurement:
    """Empty bins may be missing, and the others' currents rounded."""
    gaps = np.diff(bins)
    gaps = gaps[gaps > 1e-9 * bins[-1]]
    for spacing in (float(np.median(gaps)), float(gaps.min())) if len(gaps) else ():
        if staircase or np.abs(gaps / spacing - np.maximum(np.round(gaps / spacing), 1)).max() <= 0.2:
            return replace(measurement, kind="staircase" if staircase else "histogram", spacing=staircase or spacing)
    notes.append("its currents are not evenly spaced, so each count is taken as that many events at that current")
    return measurement


def _between_rows(measurement: Measurement, step: float, unsaid: bool, notes: list[str]) -> Measurement:
    """Of I–V sweeps. Where they all take the same rows, those make bins."""
    levels = align_levels(step, measurement.current)
    nearest = levels.nearest(measurement.current)
    if unsaid and step > 0.3 * measurement.current.std():
        shown = units.shown(step, units.CURRENT, 3)
        notes.append(
            f"the ramp is taken as smooth between rows, which are {shown} apart; if it rests on them, set "
            f"data.staircase: {shown}, and if not, 0 A"
        )
    if np.quantile(np.abs(nearest - measurement.current), 0.9) > 0.2 * step:
        if step > 0.5 * measurement.current.std():
            notes.append("its rows are too far apart for the spread of the jumps, which raises the temperature")
        return measurement
    current, count = np.unique(nearest, return_counts=True)
    return replace(measurement, current=current, count=count.astype(float), kind="histogram", spacing=step)


def _on_levels(measurement: Measurement, spacing: float | None, stop: float, notes: list[str]) -> Measurement:
    below = measurement.current[measurement.current < stop * (1 - 1e-9)]
    levels = align_levels(spacing, below) if spacing else find_levels(below)
    if levels is None:
        return measurement
    current, count = np.unique(levels.nearest(measurement.current), return_counts=True)
    if not spacing:
        step = units.shown(levels.spacing, units.CURRENT)
        notes.append(
            f"the currents sit on levels {step} apart, so the ramp is taken as a staircase (data.staircase: "
            "0 A turns this off)"
        )
    return replace(measurement, current=current, count=count.astype(float), kind="staircase", spacing=levels.spacing)


def _with_unswitched(measurement: Measurement, stop: float, unswitched: int, notes: list[str]) -> Measurement:
    """Sweeps that reached the ramp's end are censored there."""
    current, count, spacing = measurement.current, measurement.count, measurement.spacing
    if math.isinf(stop) and _piled_up(measurement):
        stop = float(current[-1])
    if math.isinf(stop):
        if unswitched:
            raise DataError("sweeps that never switched need the ramp's end; set ramp.stop.", "unswitched")
        return measurement
    # A value on the last level may be a switch or not; either way the sweep outlasted the level before.
    ended = current >= stop * (1 - 1e-9) - spacing / 2
    if ended.any():
        stop = min(stop, float(current[ended][0]) - spacing / 2)
        notes.append(
            f"{count[ended].sum():.0f} sweeps reached {units.shown(stop, units.CURRENT)}, the ramp's end, "
            "and count as not switched"
        )
    return replace(measurement.without(ended), unswitched=unswitched + int(count[ended].sum()), stop=stop)


def _piled_up(measurement: Measurement) -> bool:
    """Whether the highest value occurs far more often than a tail allows."""
    current, count = measurement.current, measurement.count
    if measurement.kind == "events":
        repeats = np.count_nonzero(current == current[-1])
        return bool(
            repeats >= 3
            and repeats
            > 3
            * np.unique(current[-repeats - 100 : -repeats], return_counts=True)[1].max(
                initial=len(current) * (repeats == len(current))
            )
        )
    fine = len(current) > 12  # on a coarse staircase, the last level may well be the fullest
    return bool(fine and count[-1] > 2 * count[-2] + 6 * math.sqrt(count[-2] + 1))
