"""The fit: how often its intervals cover the truth, and the time for a million events."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import in_turns, spread, table
from benchmarks.end_to_end import command
from benchmarks.synthetic import CRITICAL_CURRENT, JUNCTION, RAMP, TEMPERATURE, draw, fit_of, s_curve
from jjtool.fitting.estimation import Fit

SETS = 200


def coverage(folder: Path) -> None:
    rng, rows = np.random.default_rng(1), []
    for step in (0, 40e-9, 150e-9):
        for events in (50, 10_000):
            covered, staircases, open_ended = np.zeros(2), 0, 0
            for _ in range(SETS):
                np.save(folder / "set.npy", draw(rng, events, step))
                fit = fit_of(folder / "set.npy")
                limits = [(low or 0, high or np.inf) for _, low, high in fit.intervals]
                covered += [
                    low < truth < high
                    for (low, high), truth in zip(limits, (CRITICAL_CURRENT, TEMPERATURE), strict=True)
                ]
                staircases += fit.laws[0].measurement.kind == "staircase"
                open_ended += any(None in interval for interval in fit.intervals)
            rows.append(
                (
                    f"{step * 1e9:g} nA" if step else "smooth",
                    events,
                    *[f"{n / SETS:.1%}" for n in covered],
                    staircases,
                    open_ended,
                )
            )
    table(
        f"95% intervals over {SETS} sets",
        ["ramp", "events", "cover Ic", "cover T", "taken as staircase", "open intervals"],
        rows,
    )


def _series(rng: np.random.Generator, folder: Path) -> tuple[Fit, list[float]]:
    baths, criticals = [1.0, 2.0, 4.0], [10e-6, 9.9e-6, 9.2e-6]
    for bath, critical in zip(baths, criticals, strict=True):
        np.save(folder / f"{bath}.npy", draw(rng, 500, temperature=bath, critical=critical))
    fit = fit_of([{"file": folder / f"{bath}.npy", "unit": "A"} for bath in baths], shared=[])
    truths = {"temperature": baths, "critical_current": criticals}
    return fit, [truths[name][owner or 0] for name, owner in fit.parameters]


def _pulses(rng: np.random.Generator, folder: Path) -> tuple[Fit, list[float]]:
    amplitudes = np.linspace(7.9e-6, 8.8e-6, 37)
    np.savez(folder / "set.npz", amplitude=amplitudes, switched=s_curve(rng, amplitudes, 1e-4, 200))
    data = {"file": folder / "set.npz", "unit": "A", "pulse": "100 us", "trials": 200}
    return fit_of(data), [CRITICAL_CURRENT, TEMPERATURE]


def _blurred(rng: np.random.Generator, folder: Path) -> tuple[Fit, list[float]]:
    np.save(folder / "set.npy", draw(rng, 3000) + rng.normal(0, 50e-9, 3000))
    fit = fit_of(folder / "set.npy", fit=["critical_current", "temperature", "readout_noise"])
    truths = {"critical_current": CRITICAL_CURRENT, "temperature": TEMPERATURE, "readout_noise": 50e-9}
    return fit, [truths[name] for name, _ in fit.parameters]


def other_coverage(folder: Path) -> None:
    kinds = {
        "an S-curve of 37 × 200 pulses": _pulses,
        "3000 events with 50 nA of readout noise": _blurred,
        "three files of 500 events, each with its own Ic": _series,
    }
    rng, rows = np.random.default_rng(1), []
    for kind, make in kinds.items():
        covered: dict[str, list[bool]] = {"critical_current": [], "temperature": [], "readout_noise": []}
        for _ in range(SETS):
            fit, truths = make(rng, folder)
            for (name, _), (_, low, high), truth in zip(fit.parameters, fit.intervals, truths, strict=True):
                covered[name].append((low or 0) < truth < (high or np.inf))
        rows.append((kind, *[f"{np.mean(found):.1%}" if found else "" for found in covered.values()]))
    table(f"95% intervals over {SETS} sets", ["data", "cover Ic", "cover T", "cover the noise"], rows)


def million(folder: Path) -> None:
    currents = draw(np.random.default_rng(1), 10**6)
    np.save(folder / "million.npy", currents)
    np.savetxt(
        folder / "million.csv",
        np.column_stack([np.arange(10**6), currents]),
        "%d,%.9e",
        header="sweep,Isw (A)",
        comments="",
    )
    rows = []
    for path in (folder / "million.npy", folder / "million.csv"):

        def alone(path: Path = path) -> float:
            began = time.perf_counter()
            fit_of(path)
            return time.perf_counter() - began

        def whole(path: Path = path) -> float:
            return command(
                folder, {"study": "fit", "junction": JUNCTION, "ramp": RAMP, "data": {"file": str(path), "unit": "A"}}
            ).seconds

        rows.append((path.suffix, *[spread(seconds, ".2g") for seconds in in_turns({0: alone, 1: whole}, 3).values()]))
    table("A million events, in seconds", ["file", "reading and fitting", "whole command"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        million(Path(scratch))
        coverage(Path(scratch))
        other_coverage(Path(scratch))
