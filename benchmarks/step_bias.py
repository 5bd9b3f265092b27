"""The bias that `step: auto` leaves in the escape rate.

Rates come from splitting, at the step that a direct run would take. Where that bias is too small to
see, a multiple of the step is run instead, and its bias scaled back by the scheme's order. The
reference is the Kramers equation where that applies, and otherwise a much smaller step.
"""

import math
from contextlib import closing, suppress
from typing import NamedTuple

from benchmarks.common import junction, run_of, simulate, table
from jjtool import theory
from jjtool.backends.pool import Pool, open_local_pool


class Case(NamedTuple):
    scheme: str
    beta: float
    barrier: float  # kT
    multiple: float  # of the automatic step
    error: float  # asked of the rate
    threshold: float | str = 4.5


ORDER = {"baoab": 2, "euler": 1, "simpson": 2}
CASES = [
    *[Case("baoab", beta, barrier, 2.5, 0.01) for beta in (0.01, 0.3, 3) for barrier in (6, 25)],
    *[Case("baoab", beta, 25, 2.5, 0.01) for beta in (0.05, 1, 10)],
    Case("baoab", 3, 6, 1, 0.003, "barrier"),
    Case("baoab", 0.3, 6, 1, 0.003, "running"),
    *[
        Case("simpson", beta, barrier, 1, 0.002 if beta == 0.3 else 0.004)
        for beta, barrier in ((0.05, 25), (0.05, 6), (0.3, 12), (1, 12), (3, 25))
    ],
    Case("simpson", 0.3, 6, 1, 0.0015, "barrier"),
    Case("simpson", 0.3, 6, 1, 0.003, "running"),
    *[Case("euler", beta, barrier, 10, 0.02) for beta, barrier in ((0.1, 10), (0.3, 25), (3, 12))],
]


def measured(pool: Pool, case: Case) -> tuple[object, ...]:
    system = junction(case.beta, case.barrier)
    settings = system | {"scheme": case.scheme, "threshold": case.threshold}
    step = run_of(settings, max_time=1000).step

    def rate(**numerics: object) -> tuple[float, float]:
        found = simulate(pool, run_of(settings, method="splitting", target_error=case.error, **numerics)).estimate
        assert found is not None
        return found.rate, found.rate_stderr

    reference = None
    if case.barrier >= 10 and case.threshold == 4.5:  # with a lower barrier, the time to warm up from rest counts
        with suppress(theory.Unresolved):
            reference = theory.fokker_planck_rate(0.5, *system["junction"].values())
    exact, exact_error = reference or rate(scheme="simpson", step=min(step / 3 if case.multiple == 1 else step, 0.1))
    found, error = rate(step=case.multiple * step)
    scale = 100 / case.multiple ** ORDER[case.scheme] / exact
    bias = f"{(found - exact) * scale:+.2f} ± {math.hypot(error, exact_error) * scale:.2f}"
    return case.scheme, f"{1 / case.beta:.3g}", case.barrier, case.threshold, step, case.multiple, bias


if __name__ == "__main__":
    with closing(open_local_pool("cpu")) as cpu:
        rows = [measured(cpu, case) for case in CASES]
    header = ["scheme", "Q", "barrier (kT)", "threshold", "step", "measured at ×", "bias (%)"]
    table("The rate's bias at the automatic step", header, rows)
