"""What a file asks for, and no run uses. Such files were released as valid, so these are warnings."""

from collections.abc import Collection, Iterator, Sequence

from jjtool.experiment.schema import Settings
from jjtool.support.wording import printable, quoted, suggestion
from jjtool.systems.run import Run

#: The methods that use each key. A file may spell all of them out, so they count only where they are varied.
_METHODS = {
    "target_error": ("splitting",),
    **dict.fromkeys(("scheme", "step", "precision", "rng", "counter_bits", "scheduler"), ("direct", "splitting")),
}


def unused(cases: Sequence[tuple[Settings, Run]], overridden: Collection[str]) -> list[str]:
    """`overridden` holds the dotted keys of --set."""
    used: set[str] = set()
    idle: dict[str, str] = {}
    for settings, run in cases:
        for key, why in _asked(settings, run, {*overridden, *run.swept}):
            if why is None:
                used.add(key)
            else:
                idle.setdefault(key, why)
    return [f"{printable(key)} has no effect: {why}" for key, why in idle.items() if key not in used]


def _asked(settings: Settings, run: Run, varied: Collection[str]) -> Iterator[tuple[str, str | None]]:
    """Each key that might be idle, with the reason if it is."""
    for key, methods in _METHODS.items():
        if key in varied:
            yield key, None if run.method in methods else f"method: {run.method} doesn't use it."
    if settings.model is None:
        return
    equations = run.equations
    in_use = [name for name in settings.model.parameters if equations.uses(name)]
    for name in settings.model.parameters:
        cure = suggestion(name, in_use) if in_use else "remove it."
        yield f"model.parameters.{name}", None if name in in_use else f"no expression uses {quoted(name)}; {cure}"
    if settings.ramp is not None or run.bias or "bias" in varied:
        why = None if equations.uses("gamma") else "no expression uses gamma; add it to a force."
        yield "bias" if settings.ramp is None else "ramp", why
    if settings.model.progress is not None:
        yield "model.progress", None if run.method == "splitting" else "it only serves method: splitting."
