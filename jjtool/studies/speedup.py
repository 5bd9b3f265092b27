"""The efficiency of Appendix A's model, and of real escape times under each scheduler (the paper's Fig. 9)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jjtool.analysis.scheduling import queue_efficiency, static_efficiency
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import Settings
from jjtool.figures.page import inset, new_figure, panels
from jjtool.figures.style import colours, ink, is_narrow, thin
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study
from jjtool.theory import speedup_efficiency, speedup_spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The numbers of threads per block that are compared.
_THREADS = (20, 32, 128, 512)
#: The inset shows the scatter of the speedup for this many threads.
_INSET_THREADS = 20
#: The numbers of realizations per thread at which the escape times are laid out.
_LOADS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
#: A load is left out unless the escape times fill this many launches.
_MIN_LAUNCHES = 4
#: At most this many escape times are used.
_MAX_TIMES = 200_000
#: The study refuses fewer realizations than this.
_MIN_REALIZATIONS = 64


class Efficiency(NamedTuple):
    """The speedup per thread in Appendix A's model, and of the simulated escape times under each scheduler."""

    threads: int
    per_thread: int  # realizations
    model: float
    static: float
    queue: float


@dataclass(frozen=True)
class SpeedupAnalysis(Analysis):
    """The efficiencies for each number of threads and each load."""

    efficiencies: list[Efficiency]


def analyse(context: Context) -> SpeedupAnalysis:
    """Cut the first run's escape times into launches, and find how well each scheduler would keep the threads busy."""
    samples = context.results[0].samples
    times = samples.value[:_MAX_TIMES] if samples.complete else np.empty(0)
    rows = [
        _efficiency(times, threads, load)
        for threads in _THREADS
        for load in _LOADS
        if load * threads * _MIN_LAUNCHES <= len(times)
    ]
    return SpeedupAnalysis(rows, summary={"efficiency": [row._asdict() for row in rows]})


def _efficiency(times: np.ndarray, threads: int, load: int) -> Efficiency:
    size = load * threads
    launches = times[: len(times) // size * size].reshape(-1, size)
    model = float(speedup_efficiency(load, threads))
    return Efficiency(threads, load, model, static_efficiency(launches, threads), queue_efficiency(launches, threads))


def draw(experiment: ComputedExperiment, analysis: SpeedupAnalysis) -> Drawing:
    """Draw the model's efficiency on the left, and that of the simulated escape times on the right."""
    figure = new_figure(9.4, 4.3, 2)
    model, real = panels(figure, 1, 1)
    real.sharey(model)
    _draw_model(model)
    for threads, colour in zip(_THREADS, colours(len(_THREADS)), strict=True):
        rows = [row for row in analysis.efficiencies if row.threads == threads]
        sizes = [row.per_thread * threads for row in rows]
        real.plot(sizes, [row.model for row in rows], color=colour, lw=thin())
        real.plot(sizes, [row.static for row in rows], "o", color=colour, mfc="none")
        real.plot(sizes, [row.queue for row in rows], "^:", color=colour, lw=thin())
    for label, line in (("model", "-"), ("static", "o"), ("queue", "^:")):
        real.plot([], [], line, lw=thin(), color=ink(), mfc="none" if line == "o" else ink(), label=label)
    real.set(xscale="log", xlabel="realizations $N_r$", ylabel=model.get_ylabel(), title="simulated escape times")
    real.legend(loc="lower right")
    note = (
        "The run's escape times are cut into launches of N_r and laid out on threads: in equal shares "
        "(static), or each to the next free thread (queue)."
    )
    return Drawing(figure, [note])


def _draw_model(axes: Axes) -> None:
    for threads, colour in zip(_THREADS, colours(len(_THREADS)), strict=True):
        load = np.geomspace(1, 1e6 / threads, 60)
        axes.plot(load * threads, speedup_efficiency(load, threads), color=colour, label=f"{threads} threads")
    axes.set(
        xscale="log",
        ylim=(0, 1.03),
        xlabel="realizations $N_r$",
        ylabel="efficiency $S/N_{tpb}$",
        title="Appendix A's model",
    )
    axes.legend(loc="lower right" if is_narrow() else "upper left", handlelength=1.2)
    if is_narrow():
        return
    small = inset(axes, (0.64, 0.12, 0.33, 0.36), f"S ± 3σ, {_INSET_THREADS} threads", "$N_r$")
    load = np.geomspace(1, 5000, 25)
    speedup, spread = (_INSET_THREADS * speedup_efficiency(load, _INSET_THREADS), speedup_spread(load, _INSET_THREADS))
    small.semilogx(load * _INSET_THREADS, speedup, color=colours(1)[0])
    for sign in (-3, 3):
        small.semilogx(load * _INSET_THREADS, speedup + sign * spread, ".", color=colours(1)[0], ms=2)


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if settings.max_time is not None or settings.realizations < _MIN_REALIZATIONS:
        problem = f"study: speedup needs {_MIN_REALIZATIONS} or more, all uncensored; raise it, and remove max_time."
        raise SettingError("realizations", problem)


SPEEDUP = Study(Needs(max_runs=6, check_settings=_check_settings), analyse, draw)
