"""What the user is told while runs go on: a forecast, advice on a quicker method, and the progress."""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from jjtool.backends.pool import Pool
from jjtool.engine.cost import kernel_step_seconds, splitting_seconds, step_seconds
from jjtool.engine.direct import DirectWork
from jjtool.engine.forecast import forecast_seconds
from jjtool.engine.work import Work
from jjtool.runs.run import Run
from jjtool.support.console import Console, ShowProgress
from jjtool.support.wording import duration

#: The time between checkpoints, unless JJTOOL_CHECKPOINT_SECONDS sets another.
CHECKPOINT_SECONDS = 20.0
#: A direct run that is forecast to take longer than this is advised to use method: auto, even in quiet mode.
VERY_LONG_SECONDS = 600
#: A forecast longer than this is announced.
_LONG_SECONDS = 10
#: The kernels are timed for a forecast only if a rough estimate is over so many seconds.
_MIN_FORECAST_SECONDS = 2.0
#: Timed runs and the Mersenne Twister may be so many times slower than that estimate.
_SLOWDOWN = 10
#: A run that had no forecast is judged by its progress after so many seconds.
_PATIENCE_SECONDS = 30
#: Splitting's own steps are about so many times slower than direct ones.
_SPLITTING_SLOWDOWN = 4
#: Splitting may ask for more estimates at any time, so at least this share of its steps so far counts as left.
_SPLITTING_RESERVE = 0.1


def advice_on_method(runs: list[Run]) -> str:
    """Return the advice for direct runs that take very long, or "" if no other method could serve them."""
    if any(
        run.method == "direct" and run.sampling.allows_rate_methods and not run.sampling.is_automatic for run in runs
    ):
        return "Use method: auto, which takes seconds wherever escapes are rare."
    return ""


class Monitor:
    """Shows the progress of some works, with a forecast from their recent speed, and times the checkpoints."""

    def __init__(self, name: str, works: list[Work], console: Console) -> None:
        self.name, self.works, self.console = name, works, console
        self.show: ShowProgress = lambda fraction, left: None
        self.history: deque[tuple[float, int]] = deque(maxlen=200)
        self.interval = CHECKPOINT_SECONDS
        with suppress(KeyError, ValueError):
            self.interval = float(os.environ["JJTOOL_CHECKPOINT_SECONDS"])
        self.began = self.saved = time.monotonic()
        self.advice = advice_on_method([work.run for work in works])  # emptied once it has been given
        self.splitting_steps = {
            work: splitting_seconds(work.run) / step_seconds(work.run) / _SPLITTING_SLOWDOWN
            for work in works
            if work.run.method == "splitting" and not console.quiet
        }

    def announce(self, pool: Pool) -> None:
        """Tell the user how long the direct runs will take, if that is long."""
        direct = [work for work in self.works if isinstance(work, DirectWork)]
        steps = [work.steps_left() or 0 for work in direct]
        rough = sum(count * kernel_step_seconds(work.program.spec) for count, work in zip(steps, direct, strict=True))
        if any(work.run.sampling.timed or work.run.discretisation.rng == "mt19937" for work in direct):
            rough *= _SLOWDOWN
        if rough < (VERY_LONG_SECONDS / _SLOWDOWN**2 if self.console.quiet else _MIN_FORECAST_SECONDS):
            return
        seconds = sum(part or 0 for part in forecast_seconds(pool, direct))
        forecast = f"{sum(steps):.2g} steps will take about {duration(seconds)}."
        if seconds > VERY_LONG_SECONDS:
            self._advise(forecast)
        elif seconds > _LONG_SECONDS:
            self.console.say(f"{self.name}: {forecast} {self.console.how_to_stop}")

    def _advise(self, forecast: str) -> None:
        sentences = [
            forecast,
            self.advice,
            "To spread it over several machines, use --cluster.",
            self.console.how_to_stop,
        ]
        self.console.say_always(f"{self.name}: {' '.join(filter(None, sentences))}")
        self.advice = ""

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Show the progress within this context."""
        with self.console.progress(self.name) as self.show:
            yield

    def update(self) -> bool:
        """Show the progress, and return whether a checkpoint is due."""
        now, done = time.monotonic(), sum(work.steps_done for work in self.works)
        self.history.append((now, done))
        forecasts = [self._steps_left(work) for work in self.works]
        known = [steps for steps in forecasts if steps is not None]
        (then, done_then), seconds = self.history[0], None
        if known and done > done_then:
            # Runs with no forecast yet are assumed to take as many steps as the others.
            left = sum(known) + (len(forecasts) - len(known)) * (done + sum(known)) / len(known)
            self.show(done / (done + left), seconds := left * (now - then) / (done - done_then))
        else:
            self.show(0.0 if known else None, None)
        if self.advice and now - self.began > _PATIENCE_SECONDS and (seconds is None or seconds > VERY_LONG_SECONDS):
            self._advise(f"about {duration(seconds)} are left." if seconds else "no realization has ended yet.")
        due = now - self.saved >= self.interval
        if due:
            self.saved = now
        return due

    def _steps_left(self, work: Work) -> float | None:
        """Splitting knows only its present batch of jobs, so an estimate of its whole work stands in for the others."""
        left = work.steps_left()
        if work in self.splitting_steps and not work.done:
            return max(left or 0, self.splitting_steps[work] - work.steps_done, _SPLITTING_RESERVE * work.steps_done)
        return left
