"""Reduction of the rows of raw I–V curves to one event for each sweep."""

from dataclasses import replace

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.iv.jumps import Jumps, find_jumps
from jjtool.measurements.iv.sweeps import ROWS_AFTER_PEAK, holds_each_level, is_voltage_biased
from jjtool.measurements.measurement import SampleSweep
from jjtool.measurements.readings import Readings, sample_ranks
from jjtool.measurements.table import Column
from jjtool.support import units

#: A sample sweep is thinned to about this many rows.
_MAX_SAMPLE_ROWS = 2000
#: A polarity that never switches is only an overshoot of the ramp if it stays below this fraction of the lowest jump.
_MAX_OVERSHOOT = 0.5


def refuse_voltage_bias(current: np.ndarray, voltage: np.ndarray) -> None:
    """Raise DataError if the two columns are an I–V curve that was taken by sweeping the voltage."""
    both = np.isfinite(current) & np.isfinite(voltage)
    if is_voltage_biased(current[both], voltage[both]):
        raise DataError(
            "it is a voltage-biased I–V curve: the voltage is swept and the current follows it, so it holds no "
            "switching events. Sweep the current, and record the voltage."
        )


def readings_at_jumps(readings: Readings, voltage: Column, data: DataSettings) -> Readings:
    """Reduce I–V sweeps to a row for each jump of the voltage, and the highest current of each sweep that has none.

    A jump is placed midway between the rows before and after it; on a staircase ramp, at the row after it.
    """
    if len(voltage.values) < 4:
        raise DataError("it has too few rows for an I–V sweep; check data.voltage.", "voltage")
    refuse_voltage_bias(readings.current, voltage.values)
    jumps = find_jumps(readings.current, voltage.values)
    events = replace(readings.select(jumps.rows), unswitched_peaks=jumps.peaks)
    events.notes.extend(jumps.notes)
    if jumps.off_branch:
        events.notes.append(
            f"{jumps.off_branch} sweeps are left out because their voltage is away from the zero-voltage branch before "
            "any jump; check for late retrapping or a drifting voltage offset"
        )
        events.report.left_out["sweeps in the voltage state"] = jumps.off_branch
    if not len(jumps.rows):
        return events
    _refuse_reversed_rows(jumps, readings.current, voltage.values)
    step = float(np.median(jumps.gaps))
    gaps = np.where(np.abs(jumps.gaps - step) < 0.1 * step, step, jumps.gaps)
    signs = np.array([sweep.sign for sweep in jumps.sweeps])
    # With several rows to a level, the row before the jump may already be on the level at which it happens.
    is_on_level = holds_each_level(readings.current) & (readings.current[jumps.rows + 1] == events.current)
    current = events.current + signs * gaps * ((1 if data.staircase else 0.5) - is_on_level)
    if coarse := int(np.count_nonzero(gaps > max(2 * step, 0.5 * np.abs(current).std()))):
        events.notes.append(f"{coarse} jumps fall where the rows are far apart, so their currents are poorly known")
    samples = _sample_sweeps(jumps, current, readings.current, voltage)
    return replace(events, current=current, step=step, sample_sweeps=samples)


def _refuse_reversed_rows(jumps: Jumps, current: np.ndarray, voltage: np.ndarray) -> None:
    """Raise DataError if most sweeps come back at zero voltage well above their jump, which no junction does."""
    backwards = 0
    for (begin, peak, sign), row in zip(jumps.sweeps, jumps.rows, strict=True):
        # On a symmetric triangle, a row of the way out has its mirror image about the peak on the way back.
        out = np.arange(row + 1, peak)
        out = out[(2 * peak - out < len(current)) & (np.abs(sign * current[out] / abs(current[row]) - 1.2) < 0.1)]
        back = 2 * peak - out
        if len(out) and row > begin and np.allclose(current[back], current[out], rtol=0.1, atol=0):
            on_return, before, after = np.median(voltage[back]), voltage[row - 1], np.median(voltage[out])
            backwards += abs(on_return - before) < 0.3 * abs(after - before)
    if backwards > len(jumps.rows) / 2:
        raise DataError(
            "its sweeps come back at zero voltage above the currents at which they jumped, so its rows seem to run "
            "backwards in time; save them with the oldest first."
        )


def _sample_sweeps(jumps: Jumps, switches: np.ndarray, current: np.ndarray, voltage: Column) -> tuple[SampleSweep, ...]:
    """Return a few sweeps for the figure. They include the lowest and the highest switch, where errors would show."""
    volts = voltage.unit[0] if voltage.unit and voltage.unit[1] == units.VOLTAGE else None
    samples = []
    for number in np.argsort(np.abs(switches))[sample_ranks(len(switches))]:
        (begin, peak, _), row = jumps.sweeps[number], jumps.rows[number]
        thinned = np.arange(begin, peak + 1, (peak - begin) // _MAX_SAMPLE_ROWS + 1)
        rows = np.union1d(thinned, np.arange(row, min(row + 2, peak + 1 + ROWS_AFTER_PEAK, len(current))))
        switch = float(switches[number]), float(voltage.values[row] * (volts or 1))
        samples.append(SampleSweep(current[rows], voltage.values[rows] * (volts or 1), volts is not None, switch))
    return tuple(samples)


def with_unswitched_sweeps(events: Readings) -> Readings:
    """Append a censored row for each sweep that went as far as the highest jump of the others without a jump."""
    sizes, peaks = np.abs(events.current), events.unswitched_peaks
    if not len(sizes):
        cure = "check data.voltage"
        if lost := sum(events.report.left_out.get(cause, 0) for cause in ("empty rows", "unreadable rows")):
            cure = f"if its {lost} rows without a number are readings over the range, put the range's limit in them"
        raise DataError(f"its voltage never jumps, as far as its noise lets one see; {cure}.", "voltage")
    peaks = peaks[np.isin(np.sign(peaks), np.sign(events.current)) | (np.abs(peaks) > _MAX_OVERSHOOT * sizes.min())]
    complete = np.abs(peaks) >= sizes.max() - events.step
    if short := int((~complete).sum()):
        events.notes.append(f"{short} sweeps that end without a jump, below the others' highest jump, are left out")
        events.report.left_out["short sweeps"] = short
    if not complete.any():
        return events
    if events.bath is not None:
        raise DataError(
            "some sweeps never jump, which data.group_by doesn't support; save a file for each temperature.", "group_by"
        )
    rows = np.append(np.arange(len(sizes)), np.zeros(complete.sum(), int))
    stops = np.copysign(np.abs(peaks[complete]).min() + events.step / 2, peaks[complete])
    return replace(
        events.select(rows),
        current=np.append(events.current, stops),
        censored=np.arange(len(rows)) >= len(sizes),
        unused_columns={},
    )
