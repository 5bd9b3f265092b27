"""jjtool.run(): the command line's options, from Python."""

import os
from pathlib import Path
from typing import Any

from jjtool.api.result import Result
from jjtool.experiment.plan import Overrides, Source
from jjtool.session.options import Options
from jjtool.session.planning import make_plan
from jjtool.session.running import run_plans


def run(
    experiment: Source,
    *,
    profile: str | None = None,
    set: Overrides | None = None,
    out: str | os.PathLike[str] = "outputs",
    backend: str = "auto",
    threads: int | None = None,
    cluster: Any = None,
    dry_run: bool = False,
    emit: str | None = None,
    fresh: bool = False,
    quiet: bool = False,
) -> Any:
    """Run an experiment file, a bundled experiment's name or a dict, and return its Result.

    `set` is a dict of dotted keys, or a list of "KEY=VALUE". `cluster` is an address, "local" or a
    distributed.Client. With `dry_run` or `emit`, nothing runs and the text is returned.

    Bad input raises a ValueError with the command line's message. Ctrl-C saves what there is, and
    then raises KeyboardInterrupt.
    """
    options = Options(Path(out), backend, threads, cluster, dry_run, emit, fresh, quiet)
    (outcome,) = run_plans([make_plan(experiment, profile, set or ())], options, from_python=True)
    return outcome if isinstance(outcome, str) else Result(*outcome)
