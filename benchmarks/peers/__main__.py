"""jjtool beside its peers, on one core. Needs the extra `peers`."""

import importlib
import itertools
import os
import time
from collections.abc import Callable

import numpy as np

from benchmarks.common import ARRHENIUS, FIG_10B, in_turns, run_of, simulate, spread, table
from benchmarks.peers import Problem
from jjtool.backends.c_compiler import find_compiler
from jjtool.backends.pool import LocalPool, open_local_pool
from jjtool.runs.run import Run

#: A peer's function, and the realizations in one of its batches.
PEERS = {
    "vectorised C": ("compiled.vector_steps", 16_384),
    "Numba": ("numba_loop.steps", 512),
    "scalar C": ("compiled.scalar_steps", 512),
    "JAX scan": ("jax_scan.steps", 128),
    "diffrax": ("diffrax_event.steps", 64),
}
ROUNDS = 7
ACCURATE = 10_000  # realizations for a standard error of 1%
_seeds = itertools.count(1)


class Contender:
    """Calling it runs a batch and gives useful steps a second. It keeps the answers."""

    def __init__(self, run: Run, batch: Callable[[int], tuple[np.ndarray, float]]) -> None:
        self.run, self.batch = run, batch
        self.values: list[float] = []

    def __call__(self) -> float:
        steps, seconds = self.batch(next(_seeds))
        self.values += list(self.run.value_at(steps))
        return float(steps.sum() / seconds)

    def answer(self, reference: float) -> str:
        mean, error = np.mean(self.values), np.std(self.values) / np.sqrt(len(self.values))
        if abs(mean - reference) > 4 * error + 0.01 * reference * (self.run.ramp is None):
            raise SystemExit(f"a contender gives {mean} ± {error}, not {reference}")
        return f"{mean:.4g} ± {error:.2g}"


def ours(pool: LocalPool, run: Run) -> Contender:
    def batch(seed: int) -> tuple[np.ndarray, float]:
        samples = simulate(pool, run.with_sampling(seed=seed))
        return samples.steps, samples.seconds

    return Contender(run, batch)


def peer(name: str, run: Run, thinning: int = 1) -> Contender:
    path, count = PEERS[name]
    module, function = path.split(".")
    steps = getattr(importlib.import_module(f"benchmarks.peers.{module}"), function)

    def batch(seed: int) -> tuple[np.ndarray, float]:
        began = time.perf_counter()
        return steps(Problem.of(run), max(count // thinning, 32), seed), time.perf_counter() - began

    return Contender(run, batch)


def pools() -> dict[str, LocalPool]:
    """With AVX-512, a second pool is held to AVX2."""
    found = {}
    for flags in ["", "-march=x86-64-v3"][: 1 + (find_compiler().instruction_set == "AVX-512")]:
        os.environ["JJTOOL_CFLAGS"] = flags
        pool = open_local_pool("cpu", 1)
        pool.describe()  # chooses its compiler
        found[f"jjtool, {find_compiler().instruction_set}"] = pool
    return found


def same_scheme(title: str, run: Run, reference: float, thinning: int, own: dict[str, LocalPool]) -> None:
    contenders = {name: ours(pool, run) for name, pool in own.items()} | {
        name: peer(name, run, thinning) for name in PEERS
    }
    speeds = in_turns(contenders, ROUNDS)
    first = next(iter(speeds.values()))
    rows = [
        (name, spread(speeds[name], ".2g"), spread(first / speeds[name]), c.answer(reference))
        for name, c in contenders.items()
    ]
    table(
        f"{title}: {run.discretisation.scheme}, h = {run.step:g}; the reference mean is {reference}",
        ["", "useful steps/s", "jjtool's lead", "mean"],
        rows,
    )


def to_one_percent(pool: LocalPool) -> None:
    """Every scheme at its automatic step, which holds the bias under 1%; the time is scaled to 10000 realizations."""
    baoab, default = (run_of(ARRHENIUS, scheme=scheme, realizations=ACCURATE) for scheme in ("baoab", "auto"))
    papers = run_of(ARRHENIUS, scheme="euler", rng="mt19937", scheduler="static", realizations=64)
    contenders = {
        "jjtool, defaults": ours(pool, default),
        "jjtool, baoab": ours(pool, baoab),
        "jjtool, the paper's kernel": ours(pool, papers.with_sampling(realizations=32)),
        **{f"{name}, simpson": peer(name, default) for name in PEERS},
    }
    # Richardson's extrapolation from two coarse steps: (4 τ(h) − τ(2h)) / 3, with the cheapest split of realizations.
    coarse = {"h": (0.4, 4 / 3), "2h": (0.8, -1 / 3)}
    extrapolated = {name: ours(pool, baoab.with_discretisation(step=h)) for name, (h, _) in coarse.items()}
    speeds = in_turns(contenders | extrapolated, 5)
    seconds = {name: ACCURATE * 1241.9 / c.run.step / speeds[name] for name, c in (contenders | extrapolated).items()}
    base = seconds["jjtool, defaults"]
    rows = [
        (name, f"{c.run.step:g}", spread(seconds[name]), spread(seconds[name] / base), c.answer(1241.9))
        for name, c in contenders.items()
    ]
    cost = np.sum([abs(weight) * np.sqrt(seconds[name]) for name, (_, weight) in coarse.items()], axis=0) ** 2
    mean = sum(weight * np.mean(extrapolated[name].values) for name, (_, weight) in coarse.items())
    rows.insert(2, ("jjtool, BAOAB extrapolated", "0.4 and 0.8", spread(cost), spread(cost / base), f"{mean:.4g}"))
    table("Time to a mean escape time that is right to 1%", ["", "step", "seconds", "over the defaults", "mean"], rows)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    own = pools()
    same_scheme(
        "The Arrhenius junction", run_of(ARRHENIUS, scheme="baoab", step=0.1, realizations=16_384), 1241.9, 1, own
    )
    # At 200 Hz one realization would take a peer minutes. A step costs the same at any sweep rate.
    same_scheme(
        "Fig. 10b's ramp, at 2 MHz", run_of(FIG_10B, ramp={"rate": "2 MHz"}, realizations=1024), 0.63212, 16, own
    )
    to_one_percent(next(iter(own.values())))
