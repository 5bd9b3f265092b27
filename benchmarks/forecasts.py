"""The forecast of each bundled experiment that is long enough to need one, beside the time that it then takes."""

import sys
import threading
import time
from contextlib import closing

from benchmarks.common import table
from jjtool.accuracy.examination import Examiner
from jjtool.backends.pool import open_local_pool
from jjtool.engine.direct import DirectWork
from jjtool.engine.execution import execute, new_work, prepare
from jjtool.engine.forecast import forecast_seconds
from jjtool.session.planning import make_plan
from jjtool.support.console import Console
from jjtool.support.resources import bundled_experiments

SHORTEST = 8  # seconds

if __name__ == "__main__":
    rows, stop = [], threading.Event()
    with closing(open_local_pool("cpu")) as pool:
        for name in sys.argv[1:] or bundled_experiments():
            plan = make_plan(name).with_seed(1)
            runs = Examiner(pool, stop).checked(plan.simulated_runs)
            works = [new_work(run) for run in runs]
            prepare(pool, works)
            direct = [work for work in works if isinstance(work, DirectWork)]
            forecast = sum(part or 0 for part in forecast_seconds(pool, direct))
            if forecast > SHORTEST:
                began = time.perf_counter()
                execute(name, runs, pool, None, Console(quiet=True), stop)
                taken = time.perf_counter() - began
                rows.append((name, f"{forecast:.0f}", f"{taken:.0f}", f"{forecast / taken:.2f}"))
    table("Forecasts", ["experiment", "forecast (s)", "taken (s)", "ratio"], rows)
