"""Gives a run its numerics, refuses what can't work, and warns of what works badly."""

import math
from contextlib import suppress
from dataclasses import replace

from jjtool.checks.by_formula import by_formula
from jjtool.engine.expectation import barrier_height, escape_bias, expected_steps, ramp_too_fast
from jjtool.errors import SettingError
from jjtool.experiment.schema import Settings
from jjtool.kernels.program import program_for, provisional
from jjtool.numerics import stepping
from jjtool.numerics.assumptions import SPLITTING_BARRIERS, ignored_threshold
from jjtool.numerics.circuit_assumptions import check_splitting
from jjtool.numerics.driven import check_periodic
from jjtool.numerics.general_assumptions import check_general_splitting
from jjtool.numerics.guesses import guesses_for
from jjtool.runs.run import COUNTER_ROOM, OPEN_KEYS, Run
from jjtool.theory.fokker_planck import Unresolved, check_range

#: Eighty years of a realization in one lane at 1e7 steps/s, and of a run on a workstation at 4e9.
_LIFETIME_STEPS = 2.5e16, 1e19
_LONGEST = 40  # mean escape times: one realization in 2e17 lasts longer


def settle(run: Run, settings: Settings, warnings: list[str]) -> Run:
    run = replace(
        run,
        method=_method(run, settings),
        scheme=settings.scheme,
        precision=settings.precision,
        rng=settings.rng,
        scheduler=settings.scheduler,
        threads_per_block=settings.threads_per_block,
        realizations=settings.realizations,
        target_error=settings.target_error,
        open=frozenset(key for key in OPEN_KEYS if _is_open(settings, key)),
    )
    if settings.counter_bits != "auto":
        run = replace(run, counter_bits=int(settings.counter_bits))
    if run.method != "direct":
        _check_rate_method(run, warnings)
    if run.method == "fokker_planck" and settings.threshold is not None:
        warnings += ignored_threshold(run)
    if settings.step is not None:
        run = run.with_step(settings.step)
        stable = stepping.stable_step(run.scheme, run.bath.damping, guesses_for(run).stiffness(), run.bath.inertia)
        if settings.step >= stable:
            scheme = "any scheme" if run.scheme == "auto" else run.scheme
            problem = f"{settings.step:g} is unstable with {scheme}; give a step well below {stable:.3g}, or auto."
            raise SettingError("step", problem)
    if run.known.washboard:  # any other is checked on trajectories, which takes a back end
        run = by_formula(run)
        warnings += run.doubts
    program_for(provisional(run))  # refuses equations that a kernel can't hold
    if run.method == "direct":
        _check_direct(run, warnings)
    return run


def _method(run: Run, settings: Settings) -> str:
    """Dark counts are rare, so they are split unless the file says otherwise, or splitting can't serve."""
    if run.dark and run.within and "method" not in settings.model_fields_set:
        with suppress(SettingError):
            _check_rate_method(replace(run, method="splitting"), [])
            return "splitting"
    return settings.method


def _is_open(settings: Settings, key: str) -> bool:
    return key not in settings.model_fields_set or getattr(settings, key) in (None, "auto")


def _check_direct(run: Run, warnings: list[str]) -> None:
    if run.step > run.end_time:
        raise SettingError("step", f"{run.step:g} is longer than the whole run, {run.end_time:.3g}; shorten it.")
    steps = expected_steps(run)
    if steps is None or run.averaging:
        return _check_counter(run, steps)
    if steps > _LIFETIME_STEPS[0] or steps * run.realizations > _LIFETIME_STEPS[1]:
        height = barrier_height(run, escape_bias(run, 0.5))
        raise SettingError(
            "bias" if run.ramp is None else "ramp.rate",
            f"this run can't end in a lifetime: the barrier is {'over ' * (height > 599)}{height:.3g} kT, and a "
            f"realization takes about {steps:.0e} steps; use method: splitting or fokker_planck, or set max_time.",
        )
    _check_counter(run, steps)
    junction = run.washboard
    if run.ramp is None and run.max_time is None and 2 * math.pi * run.tilt * junction.V0 < 2 * junction.theta:
        warnings.append(
            "At so low a bias the phase also escapes backwards, and may take very long to return: set max_time."
        )


def _check_counter(run: Run, steps: float | None) -> None:
    needed = run.step_limit or math.inf
    if steps is not None and run.ramp is None:
        needed = min(needed, _LONGEST * steps)
    if run.counter_bits == 32 and COUNTER_ROOM[32] < needed < math.inf:
        problem = f"32 bits count 4.3e9 steps, and a realization may take {needed:.2g}; use 64 or auto."
        raise SettingError("counter_bits", problem)


def _check_rate_method(run: Run, warnings: list[str]) -> None:
    """Splitting and the Kramers equation find rates at a fixed bias."""
    method = run.method
    if not run.equations.is_noisy or (run.known.circuit and not run.known.circuit.heat):
        raise SettingError("method", f"{method} needs damping and a temperature above zero; use method: direct.")
    if run.within and method == "fokker_planck":
        raise SettingError("method", "fokker_planck finds a rate, not a chance; use direct or splitting.")
    if run.max_time is not None and run.ramp is None and not run.within:
        raise SettingError(
            "max_time", f"{method} finds a rate and censors nothing; remove max_time, or use study: probability."
        )
    if run.known.washboard is None:
        if method == "fokker_planck":
            raise SettingError("method", "fokker_planck solves the plain junction only; use direct or splitting.")
        check_periodic(run)
        return check_splitting(run) if run.known.circuit else check_general_splitting(run)
    typical = escape_bias(run, 0.5)
    if method == "fokker_planck":
        if run.known.threshold not in ("barrier", "pi"):
            problem = "fokker_planck counts escapes that don't turn back; remove the threshold, or use splitting."
            raise SettingError("threshold", problem)
        try:
            check_range(typical, *run.washboard)
        except Unresolved as error:
            raise SettingError("method", str(error)) from None
    elif not SPLITTING_BARRIERS[0] <= (height := barrier_height(run, typical)) <= SPLITTING_BARRIERS[1]:
        cure = "use method: direct" if height < SPLITTING_BARRIERS[0] else "use jjtool.theory.turnover_rate"
        raise SettingError("method", f"splitting serves barriers of 2 to 100 kT, not {height:.3g}; {cure}.")
    if run.ramp is not None and (reason := ramp_too_fast(run)):
        warnings.append(f"{method} assumes an adiabatic ramp, but {reason}. Use method: direct.")
