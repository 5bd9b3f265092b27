"""An experiment, read and checked from end to end before anything runs."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jjtool.errors import SettingError
from jjtool.experiment.expansion import expand_cases, paths_in, with_profile
from jjtool.experiment.needs import Needs, check_case, check_runs
from jjtool.experiment.reading import read_file, read_override
from jjtool.experiment.requests import request_for
from jjtool.experiment.schema import STRUCTURE_KEYS, DataSettings, Settings, validated
from jjtool.experiment.tree import Text, Tree, from_python, input_error, locate, nested
from jjtool.experiment.unused import unused_key_warnings
from jjtool.runs.run import Run, RunRequest
from jjtool.support.resources import bundled_experiments

MAX_TOTAL_REALIZATIONS = 5 * 10**8

Source = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | Sequence[str]


@dataclass(frozen=True)
class Plan:
    name: str  # of its result folder
    place: str  # of its file, for messages
    data_folder: Path  # data files are found from here
    tree: Tree  # after the profile and --set
    settings: Settings  # of its first run; the keys that serve the whole file are read here
    needs: Needs
    runs: tuple[RunRequest, ...]
    unseeded: tuple[int, ...]  # the runs that wait for a drawn seed
    warnings: tuple[str, ...]
    seed: int | None = None

    @property
    def simulated_runs(self) -> tuple[RunRequest, ...]:
        return self.runs if self.needs.runs == "simulated" else ()

    @property
    def kernel_runs(self) -> list[RunRequest]:
        return [run for run in self.simulated_runs if run.method != "fokker_planck"]

    def data_path(self, data: DataSettings) -> Path:
        return self.data_folder / os.path.expanduser(data.file)

    def is_pattern(self, data: DataSettings) -> bool:
        """Return whether a data file's name is a glob pattern. A file of that very name comes first."""
        return any(mark in data.file for mark in "*?[") and not os.path.exists(self.data_path(data))

    def data_pattern(self, data: DataSettings) -> str:
        return os.path.join(glob.escape(str(self.data_folder)), os.path.expanduser(data.file))

    def with_seed(self, seed: int) -> "Plan":
        unseeded = set(self.unseeded)
        runs = tuple(
            replace(run, sampling=replace(run.sampling, seed=seed)) if i in unseeded else run
            for i, run in enumerate(self.runs)
        )
        return replace(self, runs=runs, seed=seed)


@contextmanager
def located(tree: Tree, place: str) -> Iterator[None]:
    """Turns a SettingError into a message with file and line."""
    try:
        yield
    except SettingError as error:
        path = [int(part) if part.isdecimal() else part for part in error.key.split(".")]
        raise input_error(locate(tree, path, place), path, error.problem) from None


def read_plan(source: Source, profile: str | None, overrides: Overrides, needs_of: Callable[[str], Needs]) -> Plan:
    """Read an experiment, and refuse whatever can be refused without simulating. `needs_of` knows each study."""
    warnings: list[str] = []
    name, place, data_folder, tree = _read_source(source, warnings)
    changes = _read_overrides(overrides)
    tree = with_profile(tree, profile, changes, place)
    expanded = expand_cases(tree, place)
    all_settings = [validated(Settings, case.tree, place) for case in expanded]
    needs = needs_of(all_settings[0].study)
    if needs.backgrounds:
        expanded = [replace(case, swept={"signal": state} | case.swept) for case in expanded for state in ("on", "off")]
        all_settings = [settings for settings in all_settings for _ in range(2)]
    runs = []
    with located(tree, place):
        if sum(settings.realizations for settings in all_settings) > MAX_TOTAL_REALIZATIONS:
            raise SettingError("realizations", f"the runs total over {MAX_TOTAL_REALIZATIONS:.0e}; use several files.")
    for case, settings in zip(expanded, all_settings, strict=True):
        with located(case.tree, place):
            check_case(needs, settings, [key for key in STRUCTURE_KEYS if tree.get(key)])
            if needs.runs != "none":
                runs.append(request_for(case, needs, settings))
    with located(tree, place):
        check_runs(needs, all_settings[0], runs)
    if needs.runs == "simulated":
        overridden = [".".join(path) for change in changes for path in paths_in(change)]
        warnings[:0] = unused_key_warnings(list(zip(all_settings, runs, strict=True)), overridden)
    warnings += [run.labelled(text) for run in runs if isinstance(run, Run) for text in run.report.warnings]
    unseeded = tuple(i for i in range(len(runs)) if all_settings[i].seed is None)
    name = _folder_name(name if profile is None else f"{name}-{profile}")
    return Plan(
        name, place, data_folder, tree, all_settings[0], needs, tuple(runs), unseeded, tuple(dict.fromkeys(warnings))
    )


def _read_source(source: Source, warnings: list[str]) -> tuple[str, str, Path, Tree]:
    """Return an experiment's name, its place for messages, the folder of its data files, and its content."""
    if isinstance(source, Mapping):
        return "experiment", "experiment", Path.cwd(), from_python(source, "experiment")
    path = Path(source)
    if not os.path.isfile(path):
        path = bundled_experiments().get(str(source).removesuffix(".yaml"), path)
    return path.stem, f"{path}:1", path.absolute().parent, read_file(path, warnings)


def _read_overrides(overrides: Overrides) -> list[Tree]:
    if isinstance(overrides, Mapping):
        return [nested(Text(key, "set"), from_python(value, "set")) for key, value in overrides.items()]
    return [read_override(text) for text in ([overrides] if isinstance(overrides, str) else overrides)]


def _folder_name(text: str) -> str:
    """Return one harmless component of a path, whatever a profile is called."""
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", text).strip(". ")[:100] or "experiment"
