"""How long a run will take on this pool, from a short trial of its own kernel."""

from dataclasses import replace

from jjtool.backends.pool import Pool
from jjtool.backends.protocol import Task, Worker
from jjtool.engine.direct import DirectWork
from jjtool.engine.slices import advance_job, remainder

_TRIAL_SECONDS = 0.1


def _trial_job(worker: Worker, task: Task) -> float:
    """Steps a second with all lanes at work."""
    steps, seconds = 0, 0.0
    while seconds < _TRIAL_SECONDS and task.count:
        done = advance_job(worker, task)
        steps += int(done.steps.sum()) - int(task.walkers["steps"].sum())
        seconds += done.seconds
        task = remainder(task, done)
    return steps / seconds


def forecast_seconds(pool: Pool, works: list[DirectWork]) -> list[float | None]:
    """For each work; None where theory can't tell its steps."""
    speeds: dict[object, float] = {}
    seconds: list[float | None] = []
    for work in works:
        steps, kind = work.steps_left(), (work.program.spec, work.lanes)
        if steps and kind not in speeds:
            trial = work.task(fresh=range(1024 * work.lanes))
            speeds[kind] = pool.submit(_trial_job, replace(trial, blocks=2**13)).result()
        workers = min(pool.size, work.most_jobs)
        # With fewer realizations than lanes some stand idle, and narrow blocks win back only part of that.
        filled = min(1.0, 2 * (len(work.steps) - work.ended) / (work.lanes * workers))
        seconds.append(steps / (speeds[kind] * workers * filled) if steps else steps)
    return seconds
