"""Reduction of the rows of raw I–V curves to one event for each sweep."""

from dataclasses import replace

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.iv.jumps import Jumps, find_jumps
from jjtool.measurements.iv.sweeps import ROWS_AFTER_PEAK, is_voltage_biased
from jjtool.measurements.measurement import SampleSweep
from jjtool.measurements.readings import SAMPLE_SWEEPS, Readings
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
    """Reduce I–V sweeps to one row each: the current at which the voltage jumps, or a censored row if it doesn't.

    A jump is placed midway between the rows before and after it; on a staircase ramp, at the row after it.
    """
    if len(voltage.values) < 4:
        raise DataError("it has too few rows for an I–V sweep; check data.voltage.", "voltage")
    refuse_voltage_bias(readings.current, voltage.values)
    jumps = find_jumps(readings.current, voltage.values)
    if not len(jumps.rows):
        raise DataError("none of its sweeps jumps from the zero-voltage branch; check data.voltage.", "voltage")
    step = float(np.median(jumps.gaps))
    gaps = np.where(np.abs(jumps.gaps - step) < 0.1 * step, step, jumps.gaps)
    events = readings.select(jumps.rows)
    signs = np.array([sweep.sign for sweep in jumps.sweeps])
    current = events.current + signs * gaps * (1 if data.staircase else 0.5)
    samples = _sample_sweeps(jumps, current, readings.current, voltage)
    events = replace(events, current=current, step=step, sample_sweeps=samples)
    events.notes.extend(jumps.notes)
    if coarse := int(np.count_nonzero(gaps > max(2 * step, 0.5 * np.abs(current).std()))):
        events.notes.append(f"{coarse} jumps fall where the rows are far apart, so their currents are poorly known")
    if jumps.off_branch:
        events.notes.append(f"{jumps.off_branch} sweeps that are in the voltage state with no jump are left out")
        events.report.left_out["sweeps in the voltage state"] = jumps.off_branch
    return _with_unswitched_sweeps(events, jumps.peaks)


def _sample_sweeps(jumps: Jumps, switches: np.ndarray, current: np.ndarray, voltage: Column) -> tuple[SampleSweep, ...]:
    """Return a few sweeps for the figure. They include the lowest and the highest switch, where errors would show."""
    ranks = np.unique(np.linspace(0, len(switches) - 1, SAMPLE_SWEEPS).round().astype(int))
    volts = voltage.unit[0] if voltage.unit and voltage.unit[1] == units.VOLTAGE else None
    samples = []
    for number in np.argsort(np.abs(switches))[ranks]:
        (begin, peak, _), row = jumps.sweeps[number], jumps.rows[number]
        thinned = np.arange(begin, peak + 1, (peak - begin) // _MAX_SAMPLE_ROWS + 1)
        rows = np.union1d(thinned, np.arange(row, min(row + 2, peak + 1 + ROWS_AFTER_PEAK, len(current))))
        switch = float(switches[number]), float(voltage.values[row] * (volts or 1))
        samples.append(SampleSweep(current[rows], voltage.values[rows] * (volts or 1), volts is not None, switch))
    return tuple(samples)


def _with_unswitched_sweeps(events: Readings, peaks: np.ndarray) -> Readings:
    """Append a censored row for each sweep that went as far as the highest jump of the others without a jump."""
    sizes = np.abs(events.current)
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
