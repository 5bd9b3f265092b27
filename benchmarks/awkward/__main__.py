"""python -m benchmarks.awkward [KIND[:COUNT]...] [--fresh] [--seed N] scores each kind of trial."""

import argparse
import itertools
import sys
from collections import Counter
from contextlib import closing

import numpy as np

from benchmarks.awkward import families
from benchmarks.awkward.models import trial
from benchmarks.awkward.scoring import score
from benchmarks.common import table
from jjtool.backends.pool import open_local_pool

COUNTS = {"direct": 300, "splitting": 14, "inertial": 30, "pair": 30, "pair by splitting": 14}
VERDICTS = ("right", "wrong", "slow", "warned", "refused")
STEPS = 3e8


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*", default=COUNTS)
    parser.add_argument("--fresh", action="store_true", help="the families that the rules were not tuned on")
    parser.add_argument("--seed", type=int, default=0)
    arguments, rows = parser.parse_args(), []
    chosen = families.FRESH if arguments.fresh else families.TUNED
    with closing(open_local_pool("cpu")) as pool:
        for kind, _, count in (text.partition(":") for text in arguments.kinds):
            names = [name for name in chosen if "splitting" not in kind or "drift" not in name]  # no barrier
            scores = []
            for seed, name in enumerate(
                itertools.islice(itertools.cycle(names), int(count or COUNTS[kind])), arguments.seed
            ):
                scores.append(found := score(pool, trial(kind, chosen[name], seed), STEPS))
                figures = f"{found.error:+.2%} ± {found.stderr:.2%}, checked in {found.check_seconds:.2f} s"
                print(f"{kind} {seed} {name}: {found.verdict} {figures}; {found.remark}", file=sys.stderr, flush=True)
            tally = Counter(found.verdict for found in scores)
            errors = np.array([found[1:4] for found in scores if found.verdict in ("right", "wrong")])
            figures = f"{np.median(errors[:, 1]):.1%}"
            rows.append(
                (
                    kind,
                    len(scores),
                    *[tally[verdict] for verdict in VERDICTS],
                    figures,
                    f"{np.median(errors[:, 2]):.2f}",
                )
            )
    table("Awkward models", ["kind", "models", *VERDICTS, "median standard error", "median seconds of checks"], rows)


if __name__ == "__main__":
    main()
