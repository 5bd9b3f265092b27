"""A plan written out as an experiment file that repeats it."""

import re
from typing import Any

import yaml

from jjtool.experiment.plan import Plan
from jjtool.runs.run import Run

_DEFAULTS = ("study", "realizations", "method", "scheme", "precision", "rng", "scheduler")
_TEXT_KEYS = ("title", "label", "file", "column", "counts", "sheet", "group_by", "voltage")


def resolved_yaml(plan: Plan) -> str:
    """Defaults are spelled out. What `auto` chose is too, where it chose the same for all runs."""
    tree = dict(plan.tree)
    varied = {key for run in plan.runs for key in run.swept} | {key for item in tree.get("series", []) for key in item}
    if plan.runs:
        for key in [key for key in _DEFAULTS if key != "method" or not any(run.dark for run in plan.runs)]:
            used = {getattr(run, key) for run in plan.runs if key in run.open}  # a stored run may keep an old default
            tree.setdefault(key, used.pop() if len(used) == 1 else type(plan.settings).model_fields[key].default)
        schemes = {run.scheme for run in plan.runs}
        if tree["scheme"] == "auto" and len(schemes) == 1 and "scheme" not in varied:
            tree["scheme"] = schemes.pop()
        elif any("scheme" in run.open for run in plan.runs) and (tree["scheme"] == "auto" or "scheme" in varied):
            varied.add("step")  # with the step given, auto might choose another scheme
        tree.setdefault("threads_per_block", "auto")
        for key in ("step", "counter_bits", "threshold", "target_error"):
            values = {getattr(run.known if key == "threshold" else run, key) for run in plan.runs}
            unused = key == "threshold" and key not in tree and any(map(_names_no_threshold, plan.runs))
            if len(values) == 1 and key not in varied and plan.simulated_runs and not unused:
                tree[key] = tree[key] if key == "threshold" and key in tree else values.pop()
            elif key in ("step", "counter_bits"):
                tree.setdefault(key, "auto")
    else:
        tree |= {"fit": list(plan.settings.estimated), "rate_formula": plan.settings.rate_formula}
    if plan.unseeded:
        tree["seed"] = plan.seed
    if plan.settings.data:
        tree["data"] = data_with_paths(plan)
    return dump(tree)


def _names_no_threshold(run: Run) -> bool:
    """It takes none, or its default is a phase, which goes with the bias's direction."""
    return run.method == "fokker_planck" or run.averaging or isinstance(run.known.threshold, float)


def data_with_paths(plan: Plan) -> list[dict[str, Any]]:
    """The `data` settings, for a file in another folder."""
    typed = plan.tree["data"] if isinstance(plan.tree["data"], list) else [plan.tree["data"]]
    return [
        (item if isinstance(item, dict) else {})
        | {"file": plan.data_pattern(data) if plan.is_pattern(data) else str(plan.data_path(data))}
        for item, data in zip(typed, plan.settings.data, strict=True)
    ]


def dump(tree: dict[str, Any]) -> str:
    return yaml.safe_dump(_plain(tree, ""), sort_keys=False, allow_unicode=True, width=1000)


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return {str(name): _plain(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, key) for item in value]
    if not isinstance(value, str):
        return value
    if key not in _TEXT_KEYS:
        if re.fullmatch(r"-?(0|[1-9][0-9]{0,26})", value):
            return int(value)
        if re.fullmatch(r"-?[0-9]+\.[0-9]+", value) and str(float(value)) == value:
            return float(value)
        if key == "inertia" and value.lower() in ("true", "false"):
            return value.lower() == "true"
    return str(value)
