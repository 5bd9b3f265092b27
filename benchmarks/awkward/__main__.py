"""python -m benchmarks.awkward [KIND[:COUNT]...] scores each kind of trial. See --help."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from benchmarks.awkward import families, wide
from benchmarks.awkward.models import trial
from benchmarks.awkward.scoring import Score, score
from benchmarks.common import table
from jjtool.backends.pool import open_local_pool

COUNTS = {"direct": 300, "splitting": 14, "inertial": 30, "pair": 30, "pair by splitting": 14, "wide": 60}
VERDICTS = ("right", "wrong", "slow", "warned", "refused")
SMOOTH = ("parabola", "steep start", "ripples", "exponential wall")


def scored(arguments: argparse.Namespace, kind: str, seed: int) -> Score:
    """Return the score of one trial. The kind `wide` takes all the kinds of wide.py in turn."""
    chosen = families.FRESH if arguments.fresh else families.TUNED
    kinds = [one for one in wide.KINDS if not (arguments.smooth and "rough" in one)]
    kind = kinds[seed % len(kinds)] if kind == "wide" else kind
    # A drift has no barrier to split, and is too strong for the grid on which a probability is found.
    names = [name for name in chosen if "drift" not in name or not ("splitting" in kind or kind == "probability")]
    name = str(np.random.default_rng([seed, 1]).choice(SMOOTH if arguments.smooth else names))
    drawn = (wide.wide_trial if kind in wide.KINDS else trial)(kind, chosen[name], seed)
    with closing(open_local_pool("cpu", 1)) as pool:
        found = score(pool, drawn, arguments.steps, arguments.lengthen)
    figures = f"{found.error:+.2%} ± {found.stderr:.2%}, checked in {found.check_seconds:.2f} s"
    figures += f", shortened {found.shortening:.3g} times, {found.added_steps:.0%} added"
    print(f"{kind} {seed} {name}: {found.verdict} {figures}; {found.remark}", file=sys.stderr, flush=True)
    return found


def row(kind: str, scores: list[Score]) -> list[Any]:
    tally = Counter(found.verdict for found in scores)
    judged = [found for found in scores if found.verdict in ("right", "wrong")]
    kept = [found.added_steps for found in judged if found.shortening == 1]
    added = f"{np.mean(kept):.0%}" if kept else ""
    stderr = f"{np.median([found.stderr for found in judged]):.1%}"
    return [kind, len(scores), *[tally[verdict] for verdict in VERDICTS], stderr, len(judged) - len(kept), added]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*", default=COUNTS, help=f"of {', '.join([*COUNTS, *wide.KINDS])}")
    parser.add_argument("--fresh", action="store_true", help="take the families that the rules were not tuned on")
    parser.add_argument("--smooth", action="store_true", help="take only smooth forces and gains")
    parser.add_argument("--lengthen", type=float, default=1, help="make the first step so many times too long")
    parser.add_argument("--steps", type=float, default=1e8, help="the effort of each run")
    parser.add_argument("--seed", type=int, default=0)
    arguments, rows = parser.parse_args(), []
    with ProcessPoolExecutor() as processes:
        for kind, _, count in (text.partition(":") for text in arguments.kinds):
            seeds = range(arguments.seed, arguments.seed + int(count or COUNTS[kind]))
            rows.append(row(kind, list(processes.map(partial(scored, arguments, kind), seeds))))
    header = ["kind", "models", *VERDICTS, "median standard error", "shortened", "steps added to the others"]
    table("Awkward models", header, rows)


if __name__ == "__main__":
    main()
