"""--dry-run and --emit: what a run would do, without doing it."""

from jjtool.backends.pool import Pool
from jjtool.checks.verdict import checked
from jjtool.engine.direct import DirectWork
from jjtool.engine.execution import prepare
from jjtool.engine.expectation import barrier_height, escape_bias, expected_steps
from jjtool.engine.forecast import forecast_seconds
from jjtool.experiment.plan import Plan
from jjtool.experiment.tree import refusal
from jjtool.kernels.program import program_for
from jjtool.kernels.render import render
from jjtool.results.summary import parameters
from jjtool.support.wording import duration, printable

_UNKNOWN = {
    "direct": "steps and time: unknown, as no pilot trajectory ended; try a few realizations first",
    "splitting": "steps and time: a pilot sets the effort; usually seconds to a minute",
    "fokker_planck": "no steps; usually a second or two",
}


def emitted(plan: Plan, target: str) -> str:
    runs = plan.kernel_runs
    if not runs:
        raise refusal(
            plan.place, "--emit", "this experiment runs no kernel; name one with method: direct or splitting."
        )
    return render(program_for(checked(None, runs[0])).spec, target)


def dry_run(plan: Plan, pool: Pool) -> str:
    works = {
        i: DirectWork(run)
        for i, run in enumerate(plan.simulated_runs)
        if run.method == "direct" and expected_steps(run)
    }
    prepare(pool, list(works.values()))
    seconds = dict(zip(works, forecast_seconds(pool, list(works.values())), strict=True))
    lines = [f"{plan.name}: study {plan.settings.study}"]
    for i, run in enumerate(plan.simulated_runs):
        numbers = parameters(run) | {"seed": None if i in plan.unseeded else run.seed}
        if run.known.washboard:
            numbers |= {
                "Q": run.washboard.V0**0.5 / run.washboard.beta,
                "barrier/kT": barrier_height(run, escape_bias(run, 0.5)),
            }
        if run.ramp is not None and run.method == "direct":
            numbers["ramp_step"] = run.ramp * run.step
        shown = [
            f"{key} = {value:.6g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in numbers.items()
            if value is not None
        ]
        lines += [
            f"run {i}: {run.label}".rstrip(": "),
            f"  method = {run.method}, realizations = {run.realizations}",
            f"  {', '.join(shown)}",
        ]
        if i in works:
            each = expected_steps(run) or 0
            lines.append(
                f"  expected steps: {each:.3g} each, {each * run.realizations:.3g} in all; expected time: "
                f"{duration(seconds[i] or 0)}"
            )
        else:
            lines.append(f"  {_UNKNOWN[run.method]}")
    if works:
        total = sum(part or 0 for part in seconds.values())
        lines.append(
            f"expected time of the direct runs: {duration(total)} ({total:.3g} s) on {pool.describe()['hardware']}"
        )
    return "\n".join(map(printable, lines)) + "\n"
