"""Reading a tree as a section of settings, and explaining what is wrong with it if that fails."""

from typing import Any, TypeVar

from pydantic import ValidationError

from jjtool.errors import InputError
from jjtool.experiment.schema import STRUCTURE_KEYS, WHOLE_FILE_KEYS, JunctionSettings, Section, Settings, keys_of
from jjtool.experiment.tree import Path, Tree, input_error, locate
from jjtool.support.wording import printable, suggestion

SectionT = TypeVar("SectionT", bound=Section)

#: The usual symbols of a junction's parameters.
_SYMBOLS = {"ic": "critical_current", "c": "capacitance", "r": "resistance", "t": "temperature"}
#: Keys that other programs have, each with what takes its place here.
_FOREIGN_KEYS = {
    ("bins", "nbins", "n_bins", "histogram"): "show: density draws a histogram, and chooses its own bins.",
    ("dt", "h", "time_step", "timestep"): 'the time step is called "step".',
    (
        "n",
        "nr",
        "n_r",
        "samples",
        "n_samples",
        "runs",
        "repeats",
        "trials",
    ): 'the number of samples is called "realizations".',
    ("duration", "t_max", "tmax", "time"): 'the length of a run is called "max_time".',
    ("current", "gamma", "bias_current"): 'the bias current is called "bias".',
    ("sweep_rate", "ramp_rate"): "write it as ramp: {rate: ...}.",
    ("out", "output", "outputs", "folder"): "the option --out chooses where the results go.",
    ("backend", "threads", "cluster", "profile"): "it is an option of the command, not a part of the experiment.",
    ("plot", "figsize", "dpi"): '"show" chooses what is drawn, and "figure" sets its size and style.',
}
#: An example of a sweep quotes at most so many of the user's values.
_MAX_QUOTED_VALUES = 4


def validated(section: type[SectionT], tree: Tree, place: str, prefix: Path = ()) -> SectionT:
    """Return the tree as a section, or raise InputError for its first problem. `prefix` is the section's path."""
    try:
        return section.model_validate(tree)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the spelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise _explained(section, tree, place, prefix, first) from None


def _explained(section: type[Section], tree: Tree, place: str, prefix: Path, error: Any) -> InputError:
    """Return one of Pydantic's errors as a message with the file, the line, the key and the cure."""
    path: Path = error["loc"]
    if path[1:2] == (0,) and not isinstance(tree[str(path[0])], list):
        path = (path[0], *path[2:])
    if error["type"] == "value_error":
        problem = (section is Settings and _sweep_advice(path, error["input"])) or str(error["ctx"]["error"])
    elif error["type"] == "missing":
        problem = "this key is missing; add it."
    elif error["type"] == "extra_forbidden":
        problem = f"this key is not known; {_nearest_key(section, path)}"
    else:
        problem = 'this needs keys of its own; write them below it, indented, as "name: value".'
    return input_error(locate(tree, path, place), (*prefix, *path), problem)


def _sweep_advice(path: Path, value: Any) -> str:
    """Return the advice to use `sweep`, if a key that takes one value was given a list or a range. Otherwise ""."""
    if path[0] in WHOLE_FILE_KEYS or path[-1] in ("points", "quantities"):
        return ""
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        more = ["..."] if len(value) > _MAX_QUOTED_VALUES else []
        example = f"[{', '.join([*[item[:30] for item in value[:_MAX_QUOTED_VALUES]], *more])}]"
    elif isinstance(value, dict) and {"from", "to"} <= set(value):
        example = "{from: ..., to: ..., points: ...}"
    else:
        return ""
    key = ".".join(map(str, path))
    return printable(f"this takes a single value; for a run at each of several, write sweep: {{{key}: {example}}}.")


def _nearest_key(top: type[Section], path: Path) -> str:
    """Return advice for an unknown key: the section where it belongs, or a known key that is spelt like it."""
    section = top
    for part in path[:-1]:
        section = keys_of(section).get(str(part)) or section
    key, known = str(path[-1]), list(keys_of(section))
    if section is Settings:
        known += STRUCTURE_KEYS
        if advice := next((advice for keys, advice in _FOREIGN_KEYS.items() if key.lower() in keys), ""):
            return advice
        for name, inner in sorted(keys_of(Settings).items(), key=lambda item: item[0] in ("signal", "noise")):
            if inner and key in keys_of(inner):
                return f'it belongs under "{name}", so indent it there.'
    elif top is Settings and key in (*keys_of(Settings), *STRUCTURE_KEYS):
        return "it belongs at the top of the file, so remove its indentation."
    return suggestion(_SYMBOLS.get(key.lower(), key) if section is JunctionSettings else key, known)
