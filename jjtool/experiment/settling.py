"""Settles a run's step and counter, refuses what can't work, and warns of what works badly."""

import math
from dataclasses import replace

from jjtool.errors import SettingError
from jjtool.experiment.schema import Settings
from jjtool.kernels.program import program_for
from jjtool.numerics import stepping
from jjtool.numerics.expectation import barrier_height, escape_bias, expected_steps, ramp_too_fast
from jjtool.numerics.guesses import guesses_for
from jjtool.systems.run import COUNTER_ROOM, OPEN_KEYS, Run
from jjtool.theory.fokker_planck import Unresolved, check_range

#: Eighty years of a realization in one lane at 1e7 steps/s, and of a run on a workstation at 4e9.
_LIFETIME_STEPS = 2.5e16, 1e19
_LONGEST = 40  # mean escape times: one realization in 2e17 lasts longer
_SPLITTING_BARRIERS = 2.0, 100.0


def settle(run: Run, settings: Settings, warnings: list[str]) -> Run:
    run = replace(
        run,
        method=settings.method,
        scheme=settings.scheme,
        precision=settings.precision,
        rng=settings.rng,
        scheduler=settings.scheduler,
        threads_per_block=settings.threads_per_block,
        realizations=settings.realizations,
        target_error=settings.target_error,
        open=frozenset(key for key in OPEN_KEYS if _is_open(settings, key)),
    )
    if run.method != "direct":
        _check_rate_method(run, warnings)
    if run.system.identity().progress is not None and run.method != "splitting":
        warnings.append("model.progress only serves method: splitting.")
    run = replace(run, step=_step(run, settings.step, warnings))
    if run.method == "direct":
        _check_direct(run, warnings)
        run = replace(run, counter_bits=_counter_bits(run, settings.counter_bits))
    elif settings.counter_bits != "auto":
        run = replace(run, counter_bits=int(settings.counter_bits))
    program_for(run)  # refuses numbers that a kernel can't hold
    return run


def _is_open(settings: Settings, key: str) -> bool:
    return key not in settings.model_fields_set or getattr(settings, key) in (None, "auto")


def _step(run: Run, given: float | None, warnings: list[str]) -> float:
    bath, guesses, scales = run.bath, guesses_for(run), None
    stable = stepping.stable_step(run.scheme, bath.damping, guesses.stiffness(), bath.inertia)
    try:
        scales = guesses.scales() if given is None or run.scheme == "euler" or run.known.washboard else None
    except SettingError:
        if given is None:
            raise
    if given is None:
        assert scales is not None
        step = min(stepping.automatic_step(run.scheme, bath.damping, scales, run.method == "splitting"), stable / 2)
        if not 0 < step < math.inf:
            raise SettingError("step", "auto finds no step for these settings; give one, or use scheme: baoab.")
        return step

    if given >= stable:
        raise SettingError(
            "step", f"{given:g} is unstable with {run.scheme}; give a step well below {stable:.3g}, or auto."
        )
    if scales and run.method != "fokker_planck" and bath.damping and bath.temperature:
        advised = stepping.automatic_step(run.scheme, bath.damping, scales)
        if run.scheme == "euler":
            bias = stepping.euler_bias(given, bath.damping, scales)
            if bias > 0.02:
                warnings.append(
                    f"Euler at step {given:g} heats the system: expect an escape rate about {bias:.0%} too high "
                    f"(times {bias / (1 + bias):.0%} short). Use scheme: baoab, or step: {advised:g}."
                )
        elif given > 2.5 * advised:
            warnings.append(f"step {given:g} may bias the rate by several percent; step: auto takes {advised:g}.")
    return given


def _check_direct(run: Run, warnings: list[str]) -> None:
    if run.step > run.end_time:
        raise SettingError("step", f"{run.step:g} is longer than the whole run, {run.end_time:.3g}; shorten it.")
    steps = expected_steps(run)
    if steps is None:
        return
    if steps > _LIFETIME_STEPS[0] or steps * run.realizations > _LIFETIME_STEPS[1]:
        height = barrier_height(run, escape_bias(run, 0.5))
        raise SettingError(
            "bias" if run.ramp is None else "ramp.rate",
            f"this run can't end in a lifetime: the barrier is {'over ' * (height > 599)}{height:.3g} kT, and a "
            f"realization takes about {steps:.0e} steps; use method: splitting or fokker_planck, or set max_time.",
        )
    junction = run.washboard
    if run.ramp is None and run.max_time is None and 2 * math.pi * run.tilt * junction.V0 < 2 * junction.theta:
        warnings.append(
            "At so low a bias the phase also escapes backwards, and may take very long to return: set max_time."
        )


def _counter_bits(run: Run, wanted: str) -> int:
    steps = expected_steps(run)
    needed = run.step_limit or math.inf
    if steps is not None and run.ramp is None:
        needed = min(needed, _LONGEST * steps)
    if wanted == "auto":
        return 32 if (run.step_limit or math.inf) <= COUNTER_ROOM[32] else 64
    if wanted == "32" and COUNTER_ROOM[32] < needed < math.inf:
        problem = f"32 bits count 4.3e9 steps, and a realization may take {needed:.2g}; use 64 or auto."
        raise SettingError("counter_bits", problem)
    return int(wanted)


def _check_rate_method(run: Run, warnings: list[str]) -> None:
    """Splitting and the Kramers equation find rates at a fixed bias."""
    bath, method = run.bath, run.method
    if not bath.temperature or not bath.damping:
        raise SettingError("method", f"{method} needs damping and a temperature above zero; use method: direct.")
    if run.max_time is not None and run.ramp is None:
        raise SettingError("max_time", f"{method} finds a rate and censors nothing; remove max_time, or use direct.")
    if run.known.washboard is None:
        if method == "fokker_planck":
            raise SettingError("method", "fokker_planck solves the built-in junction only; use direct or splitting.")
        if run.equations.uses("t"):
            raise SettingError("method", "splitting needs a model with no explicit t; use method: direct.")
        if not guesses_for(run).stiffness() > 0:
            raise SettingError("model.start", "splitting needs a start inside a well; move it, or use method: direct.")
        return
    typical = escape_bias(run, 0.5)
    if method == "fokker_planck":
        if run.known.threshold not in ("barrier", "pi"):
            problem = "fokker_planck counts escapes that don't turn back; remove the threshold, or use splitting."
            raise SettingError("threshold", problem)
        try:
            check_range(typical, *run.washboard)
        except Unresolved as error:
            raise SettingError("method", str(error)) from None
    elif not _SPLITTING_BARRIERS[0] <= (height := barrier_height(run, typical)) <= _SPLITTING_BARRIERS[1]:
        cure = "use method: direct" if height < _SPLITTING_BARRIERS[0] else "use jjtool.theory.turnover_rate"
        raise SettingError("method", f"splitting serves barriers of 2 to 100 kT, not {height:.3g}; {cure}.")
    if run.ramp is not None and (reason := ramp_too_fast(run)):
        warnings.append(f"{method} assumes an adiabatic ramp, but {reason}. Use method: direct.")
