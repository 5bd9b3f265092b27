"""Reading an experiment into a plan, with every check that needs no simulation."""

import glob
import os
import re
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from jjtool.errors import SettingError
from jjtool.experiment.circuits import circuit_notes, with_netlist_defaults
from jjtool.experiment.default_start import cold_start_warnings, is_meant_to_be_warm
from jjtool.experiment.doubtful_units import bare_si_warnings, prefix_warnings
from jjtool.experiment.expansion import expand_cases, paths_in, with_profile
from jjtool.experiment.needs import Needs, check_case, check_runs
from jjtool.experiment.netlist_files import NetlistFiles, NetlistSource
from jjtool.experiment.reading import read_file, read_override
from jjtool.experiment.requests import request_for
from jjtool.experiment.schema import STRUCTURE_KEYS, DataSettings, Settings
from jjtool.experiment.tree import Text, Tree, from_python, input_error, locate, nested
from jjtool.experiment.unused import unused_key_warnings
from jjtool.experiment.validation import validated
from jjtool.runs.run import Run, RunRequest
from jjtool.support.resources import bundled_experiments

#: The runs of one file may have this many realizations together.
MAX_TOTAL_REALIZATIONS = 5 * 10**8

Source = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | Sequence[str]


@dataclass(frozen=True)
class Plan:
    """An experiment that has been read and validated, with the request for each of its runs."""

    name: str  # the name of the result folder
    place: str  # the file's location, for messages
    data_folder: Path  # the paths of data files are relative to this
    tree: Tree  # the file's content, after the profile and --set
    settings: Settings  # those of the first run, which also hold the keys that all runs share
    cases: tuple[Tree, ...]  # the content for each run, after its series and sweep too
    needs: Needs
    runs: tuple[RunRequest, ...]
    unseeded: tuple[int, ...]  # the numbers of the runs for which the file gives no seed
    warnings: tuple[str, ...]
    seed: int | None = None
    style: dict[str, Any] | None = None  # the Matplotlib settings of `figure.style`
    warm_starts: tuple[int, ...] = ()  # the numbers of the runs whose `start` is thermal, or left out
    notes: tuple[str, ...] = ()  # what the user is told of the input, though it casts no doubt on a result
    netlists: Mapping[str, NetlistSource] = field(default_factory=dict)  # by the value of `circuit.netlist`

    @property
    def simulated_runs(self) -> tuple[RunRequest, ...]:
        """The runs that are computed. A study that only draws their parameters has none."""
        return self.runs if self.needs.runs == "simulated" else ()

    @property
    def kernel_runs(self) -> list[RunRequest]:
        """The simulated runs that need a compiled kernel."""
        return [run for run in self.simulated_runs if run.is_integrated]

    def data_path(self, data: DataSettings) -> Path:
        return self.data_folder / os.path.expanduser(data.file)

    def is_pattern(self, data: DataSettings) -> bool:
        """Return whether a data file's name is a glob pattern. A file of that very name comes first."""
        return any(mark in data.file for mark in "*?[") and not os.path.exists(self.data_path(data))

    def data_pattern(self, data: DataSettings) -> str:
        """Return the absolute glob pattern of a data file's name."""
        return os.path.join(glob.escape(str(self.data_folder)), os.path.expanduser(data.file))

    def with_seed(self, seed: int) -> "Plan":
        """Return the plan with this seed in every run for which the file gives none."""
        unseeded = set(self.unseeded)
        runs = tuple(
            replace(run, sampling=replace(run.sampling, seed=seed)) if i in unseeded else run
            for i, run in enumerate(self.runs)
        )
        return replace(self, runs=runs, seed=seed)

    def with_new_seed(self) -> "Plan":
        """Return the plan with a newly drawn seed."""
        return self.with_seed(secrets.randbits(48))


@contextmanager
def located(tree: Tree, place: str) -> Iterator[None]:
    """Turn a SettingError within this context into an InputError that names the file and the line."""
    try:
        yield
    except SettingError as error:
        path = [int(part) if part.isdecimal() else part for part in error.key.split(".")]
        raise input_error(locate(tree, path, place), path, error.problem) from None


def read_plan(source: Source, profile: str | None, overrides: Overrides, needs_of: Callable[[str], Needs]) -> Plan:
    """Return an experiment's plan, or raise InputError. `needs_of` returns the needs of a study, given its name."""
    warnings: list[str] = []
    name, place, data_folder, tree = _read_source(source, warnings)
    changes = _read_overrides(overrides)
    tree = with_profile(tree, profile, changes, place)
    expanded = expand_cases(tree, place)
    netlists, all_settings = NetlistFiles(data_folder), []
    for case in expanded:
        with located(case.tree, place):
            settings = validated(Settings, netlists.read_into(case.tree), place)
            all_settings.append(with_netlist_defaults(settings, needs_of(settings.study)))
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
    warm_starts = tuple(i for i in range(len(runs)) if is_meant_to_be_warm(all_settings[i]))
    if needs.runs == "simulated":
        overridden = [".".join(path) for change in changes for path in paths_in(change)]
        pairs = list(zip(all_settings, runs, strict=True))
        warnings[:0] = unused_key_warnings(pairs, overridden) + cold_start_warnings([runs[i] for i in warm_starts])
    warnings[:0] = prefix_warnings(tree, all_settings[0]) + bare_si_warnings(
        list(zip(all_settings, runs, strict=False))
    )
    warnings += [run.labelled(text) for run in runs if isinstance(run, Run) for text in run.report.warnings]
    unseeded = tuple(i for i in range(len(runs)) if all_settings[i].seed is None)
    name = _folder_name(name if profile is None else f"{name}-{profile}")
    cases = tuple(case.tree for case in expanded)
    return Plan(
        name,
        place,
        data_folder,
        tree,
        all_settings[0],
        cases,
        needs,
        tuple(runs),
        unseeded,
        tuple(dict.fromkeys(warnings)),
        warm_starts=warm_starts,
        notes=tuple(dict.fromkeys(note for settings in all_settings for note in circuit_notes(settings, needs))),
        netlists=netlists.sources,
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
        return [nested(Text(key, "set"), from_python(value, "set", str(key))) for key, value in overrides.items()]
    return [read_override(text) for text in ([overrides] if isinstance(overrides, str) else overrides)]


def _folder_name(text: str) -> str:
    """Return the text as a safe name for one folder, whatever characters a profile's name has."""
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", text).strip(". ")[:100] or "experiment"
