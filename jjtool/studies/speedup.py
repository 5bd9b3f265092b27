"""The efficiency of Appendix A's model, and of real escape times under each scheduler (the paper's Fig. 9)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jjtool.analysis.scheduling import queue_efficiency, static_efficiency
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import Settings
from jjtool.figures.style import COLOURS, inset, new_figure
from jjtool.studies.study import Context, Report, Study
from jjtool.theory import speedup_efficiency, speedup_spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THREADS = (20, 32, 128, 512)
_INSET_THREADS = 20
_MIN_LAUNCHES, _MAX_TIMES = 4, 200_000


def report(context: Context) -> Report:
    figure = new_figure(9.4, 4.3)
    model, real = figure.subplots(1, 2, sharey=True)
    _draw_model(model)
    times = np.concatenate([r.samples.value for r in context.results[:1] if r.samples.complete] or [np.empty(0)])[
        :_MAX_TIMES
    ]
    entries = []
    for threads, colour in zip(_THREADS, COLOURS, strict=False):
        loads = [load for load in (1, 2, 5, 10, 20, 50, 100, 200, 500) if load * threads * _MIN_LAUNCHES <= len(times)]
        for load in loads:
            size = load * threads
            launches = times[: len(times) // size * size].reshape(-1, size)
            entries.append(
                {
                    "threads": threads,
                    "per_thread": load,
                    "model": float(speedup_efficiency(load, threads)),
                    "static": static_efficiency(launches, threads),
                    "queue": queue_efficiency(launches, threads),
                }
            )
        rows, sizes = entries[len(entries) - len(loads) :], np.multiply(loads, threads)
        real.plot(sizes, [row["model"] for row in rows], color=colour, lw=0.7)
        real.plot(sizes, [row["static"] for row in rows], "o", color=colour, mfc="none")
        real.plot(sizes, [row["queue"] for row in rows], "^:", color=colour, lw=0.7)
    for label, line in (("model", "k-"), ("static", "ko"), ("queue", "k^:")):
        real.plot([], [], line, lw=0.7, mfc="none" if line == "ko" else "k", label=label)
    real.set(xscale="log", xlabel="realizations $N_r$", title="simulated escape times")
    real.legend(loc="lower right", fontsize=7)
    note = (
        "Right: the run's escape times, cut into launches of N_r and laid out on threads: in equal shares "
        "(static), or each to the next free thread (queue)."
    )
    return Report(figure, {"efficiency": entries}, [note])


def _draw_model(axes: Axes) -> None:
    for threads, colour in zip(_THREADS, COLOURS, strict=False):
        load = np.geomspace(1, 1e6 / threads, 60)
        axes.plot(load * threads, speedup_efficiency(load, threads), color=colour, label=f"{threads} threads")
    axes.set(
        xscale="log",
        ylim=(0, 1.03),
        xlabel="realizations $N_r$",
        ylabel="efficiency $S/N_{tpb}$",
        title="Appendix A's model",
    )
    axes.legend(loc="upper left", handlelength=1.2)
    small = inset(axes, (0.64, 0.12, 0.33, 0.36), f"S ± 3σ, {_INSET_THREADS} threads", "$N_r$")
    load = np.geomspace(1, 5000, 25)
    speedup, spread = (_INSET_THREADS * speedup_efficiency(load, _INSET_THREADS), speedup_spread(load, _INSET_THREADS))
    small.semilogx(load * _INSET_THREADS, speedup, color=COLOURS[0])
    for sign in (-3, 3):
        small.semilogx(load * _INSET_THREADS, speedup + sign * spread, ".", color=COLOURS[0], ms=2)


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if settings.max_time is not None or settings.realizations < 64:
        problem = "study: speedup needs 64 or more, all uncensored; raise it, and remove max_time."
        raise SettingError("realizations", problem)


SPEEDUP = Study(Needs(max_runs=6, check_settings=_check_settings), report)
