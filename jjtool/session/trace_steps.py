"""Shortening the automatic step of a run whose traces it would bias."""

import math
from concurrent.futures import CancelledError

from jjtool.accuracy.examination import Examiner
from jjtool.engine.tracing import NotReproduced
from jjtool.errors import Interrupted
from jjtool.recording.recorder import MAX_NUMBERS, needed_step_job
from jjtool.results.samples import Samples
from jjtool.runs.run import Run

#: The step is divided by at most this number in all. If that is too little, the recording warns.
_MOST_DIVISION = 64


def with_step_for_traces(examiner: Examiner, run: Run, samples: Samples, run_count: int) -> Run | None:
    """Return the run at a step shorter than that of its samples, if that automatic step spoils its traces.

    Otherwise return None, and also if the checks refuse the shorter step. The step is divided by a whole number, so
    that it still divides `record.every`.
    """
    step = samples.run.step
    most = math.floor(_MOST_DIVISION * step / run.step * (1 + 1e-9))
    if not (run.recording and run.numerics.step is None and samples.complete and most > 1):
        return None
    try:
        needed = examiner.pool.submit(needed_step_job, samples.run, samples.steps, MAX_NUMBERS // run_count).result()
    except CancelledError:
        raise Interrupted from None
    except NotReproduced:  # the recording will say so
        return None
    if not 0 < needed < step:
        return None
    (verdict,) = examiner.at_steps([run], [step / min(math.ceil(step / needed), most)])
    return verdict if isinstance(verdict, Run) else None
