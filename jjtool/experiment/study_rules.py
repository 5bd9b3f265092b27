"""What each study needs, and what it can't use. Nothing that was asked for is ignored."""

from collections.abc import Sequence

from jjtool.errors import SettingError
from jjtool.experiment.schema import Settings
from jjtool.systems.run import Run

MAX_DRAWN = {"trajectories": 100, "schedule": 5000}
_FIT_KEYS = {"title", "study", "junction", "ramp", "data", "fit", "rate_formula", "seed"}
_WITH_THEORY = ("escape", "switching", "arrhenius")


def check_case(settings: Settings, structure: Sequence[str]) -> None:
    study, given = settings.study, settings.model_fields_set
    if study == "fit":
        for key in [*structure, *sorted(given - _FIT_KEYS)]:
            raise SettingError(key, "a fit doesn't use this key; remove it.")
        for key in ("data", "ramp"):
            if not getattr(settings, key):
                raise SettingError(key, "a fit needs this key; see docs/fitting.md for its form.")
        return
    for key in sorted(given & {"fit", "rate_formula"}):
        raise SettingError(key, "only study: fit uses this key; remove it.")
    if study == "switching" and settings.ramp is None:
        raise SettingError("ramp", "a switching study needs this key; add, say, ramp: {rate: 200 Hz}.")
    if study not in ("switching", "timing", "schedule") and settings.ramp is not None:
        raise SettingError("ramp", f"study: {study} keeps the bias fixed; remove the ramp, or use study: switching.")
    if settings.data and (study != "switching" or not (settings.junction and settings.junction.critical_current)):
        raise SettingError("data", "only a fit, or a switching study in lab units, uses data; remove it.")
    if settings.compare and (settings.model is not None or study not in _WITH_THEORY):
        raise SettingError(
            "compare", "theory is drawn only for a junction's escape, switching or Arrhenius study; remove it."
        )
    if settings.method != "direct" and study not in _WITH_THEORY:
        raise SettingError("method", f"study: {study} needs method: direct.")
    if study == "potential" and settings.model is not None:
        raise SettingError("model", "study: potential draws the junction's washboard; give a junction.")
    if settings.realizations > MAX_DRAWN.get(study, settings.realizations):
        raise SettingError("realizations", f"study: {study} draws each one; give at most {MAX_DRAWN[study]}.")
    if study == "speedup" and (settings.max_time is not None or settings.realizations < 64):
        raise SettingError(
            "realizations", "study: speedup needs 64 or more, all uncensored; raise it, and remove max_time."
        )


def check_runs(settings: Settings, runs: Sequence[Run]) -> None:
    if settings.compare and any(run.bath.temperature == 0 for run in runs):
        raise SettingError("compare", "the rate formulas need a temperature above zero; remove it.")
    if settings.study == "arrhenius":
        noises = {run.bath.damping * run.bath.temperature for run in runs}
        if 0 in noises or len(noises) < 2:
            problem = (
                "an Arrhenius study needs two or more temperatures above zero; sweep junction.theta or junction.D."
            )
            raise SettingError("sweep", problem)
    if settings.study in ("potential", "trajectories", "schedule", "speedup") and len(runs) > 6:
        raise SettingError("sweep", f"study: {settings.study} draws at most 6 runs; use fewer.")
