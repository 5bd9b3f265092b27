"""Why forward flux sampling: three rare-event methods on the same kernel and measure of progress."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.common import junction, run_of, table
from jjtool import theory
from jjtool.backends.cpu import CpuWorker
from jjtool.engine.splitting.forward_flux import PATIENCE, SETTLING, crossings
from jjtool.engine.splitting.levels import Ladder
from jjtool.engine.splitting.pilot import Findings, pilot_job
from jjtool.engine.splitting.rate import AtBias
from jjtool.engine.splitting.sampler import Sampler
from jjtool.engine.splitting.trees import estimates_job, roots_for
from jjtool.kernels.spec import BLOCK, CELLS

LEGS, REPEATS = 8192, 30


def multilevel(sampler: Sampler, levels: list[float], relaxation: int) -> float:
    """Adaptive multilevel splitting, with levels at quantiles: each batch is run, then replayed up to its new level."""
    weight, states, rate = crossings(sampler, levels, relaxation, sampler.at_start(LEGS // 64))
    total, level = weight * len(states), levels[1]
    while len(states):
        starts = states[sampler.rng.integers(len(states), size=LEGS)]
        legs = sampler.run(starts, PATIENCE * relaxation, levels[0])
        peaks = np.maximum(legs.states[:, -1], starts[:, -1])
        upper = float(np.quantile(peaks, 0.8, method="lower"))
        if upper <= level or legs.escaped.mean() > 0.2:
            return float(rate + total * legs.escaped.mean())
        sampler.legs -= LEGS  # the same streams again
        replay, already = sampler.run(starts, PATIENCE * relaxation, levels[0], upper), starts[:, -1] >= upper
        states = np.concatenate([starts[already], replay.states[replay.rose & ~already]])
        rate += total * np.mean(replay.escaped & ~already)
        total, level = total * len(states) / LEGS, upper
    return rate


def weighted_ensemble(sampler: Sampler, levels: list[float], relaxation: int) -> float:
    """Equal numbers of walkers between each two levels, resampled at fixed times."""
    leg = BLOCK * max(1, relaxation // 30 // BLOCK)
    states, weights, escaped = sampler.at_start(LEGS), np.full(LEGS, 1 / LEGS), []
    for _ in range(math.ceil(3 * SETTLING * relaxation / (leg + 1))):
        moved = sampler.run(states, leg)
        probed = sampler.run(moved.states, 1, upper=-math.inf)  # one more step, which reports the progress
        gone = moved.escaped | probed.escaped
        escaped.append(weights[gone].sum() / (leg + 1))
        states = np.where(gone[:, None], sampler.at_start(1), probed.states)
        bins = np.searchsorted(levels, states[:, -1])
        picked, weights = sampler.resample(weights, 1 / np.bincount(bins, weights)[bins], LEGS)
        states = states[picked]
        weights /= weights.sum()
    return float(np.mean(escaped[len(escaped) // 3 :]))


def compare(beta: float, barrier: float) -> list[str]:
    worker, settings = CpuWorker(), junction(beta, barrier)
    at = AtBias(run_of(settings, method="splitting", threshold="pi"), 0.5)
    ladder = Findings.unpacked(pilot_job(worker, at.program, (1, 1), at.relaxation)).ladder
    plain = Ladder(ladder.basin, [replace(rung, promise=np.ones(CELLS), effort=1) for rung in ladder.rungs])

    def trees(key: tuple[int, int], ladder: Ladder) -> float:
        return float(
            estimates_job(worker, at.program, key, at.relaxation, ladder, LEGS, roots_for(LEGS), range(1))[0][1]
        )

    methods: list[Callable[[tuple[int, int]], float]] = [
        lambda key: trees(key, ladder),
        lambda key: trees(key, plain),
        lambda key: multilevel(Sampler(worker, at.program, key), ladder.levels, at.relaxation),
        lambda key: weighted_ensemble(Sampler(worker, at.program, key), ladder.levels, at.relaxation),
    ]
    exact = theory.fokker_planck_rate(0.5, *settings["junction"].values()).rate
    cells = [f"{1 / beta:.2g}", f"{barrier}"]
    for method in methods:
        began = time.perf_counter()
        rates = np.array([method((2, repeat)) for repeat in range(REPEATS)]) / at.run.step / exact
        cells.append(
            f"{(time.perf_counter() - began) / REPEATS * rates.var(ddof=1) / 0.015**2:.2g} ({rates.mean():.2f})"
        )
    return cells


if __name__ == "__main__":
    header = [
        "Q",
        "barrier (kT)",
        "forward flux, as built",
        "plain forward flux",
        "adaptive multilevel",
        "weighted ensemble",
    ]
    rows = [compare(beta, barrier) for beta, barrier in ((3, 15), (0.3, 15), (0.3, 30), (0.05, 15))]
    table("Seconds on one core for an error of 1.5% (and the rate over the exact one)", header, rows)
