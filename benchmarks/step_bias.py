"""The bias that `step: auto` leaves in the escape rate, against the Kramers equation.

Rates come from splitting, at the step that a direct run would take. Where that bias is too small to
see, a multiple of the step is run too, and its bias scaled back by the scheme's order.
"""

from contextlib import closing

from benchmarks.common import junction, run_of, simulate, table
from jjtool import theory
from jjtool.backends.pool import open_local_pool

ORDER = {"baoab": 2, "euler": 1, "simpson": 2}
#: Scheme, damping, barrier in kT, multiple of the automatic step, and the error asked of the rate.
CASES = [
    *[("baoab", beta, barrier, 2.5, 0.01) for beta in (0.01, 0.05, 0.3, 1, 3) for barrier in (6, 25)],
    ("baoab", 10, 12, 2.5, 0.01),
    *[
        ("simpson", beta, barrier, 1, 0.004)
        for beta, barrier in ((0.01, 25), (0.05, 6), (0.05, 25), (0.3, 6), (0.3, 12), (1, 12), (3, 25))
    ],
    *[("euler", beta, barrier, 10, 0.015) for beta, barrier in ((0.1, 8), (0.3, 25), (1, 12), (3, 12))],
]

if __name__ == "__main__":
    rows = []
    with closing(open_local_pool("cpu")) as pool:
        for scheme, beta, barrier, multiple, error in CASES:
            settings = junction(beta, barrier) | {"scheme": scheme, "threshold": 4.5}
            step = run_of(settings, max_time=1000).step
            splitting = settings | {"method": "splitting", "target_error": error}
            found = simulate(pool, run_of(splitting, step=multiple * step)).estimate
            assert found is not None
            try:
                exact, exact_error = theory.fokker_planck_rate(0.5, *junction(beta, barrier)["junction"].values())
            except theory.Unresolved:  # then against a small step
                fine = simulate(pool, run_of(splitting, scheme="simpson", step=0.2)).estimate
                assert fine is not None
                exact, exact_error = fine.rate, fine.rate_stderr
            scale = 100 / multiple ** ORDER[scheme] / exact
            bias = f"{(found.rate - exact) * scale:+.2f} ± {(found.rate_stderr**2 + exact_error**2) ** 0.5 * scale:.2f}"
            rows.append((scheme, f"{1 / beta:.3g}", barrier, step, multiple, bias))
    table(
        "The rate's bias at the automatic step",
        ["scheme", "Q", "barrier (kT)", "step", "measured at ×", "bias (%)"],
        rows,
    )
