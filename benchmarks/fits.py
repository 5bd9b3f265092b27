"""The fit: how often its intervals cover the truth, and the time for a million events."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import in_turns, spread, table
from benchmarks.end_to_end import command
from benchmarks.synthetic import CRITICAL_CURRENT, JUNCTION, RAMP, TEMPERATURE, draw, fit_of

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
