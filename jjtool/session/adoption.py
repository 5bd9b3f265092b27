"""Making a result folder a plan's own: stored work goes on, and what is another's or wrong is moved aside."""

import itertools
import secrets
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from jjtool.errors import SettingError
from jjtool.experiment.plan import Plan
from jjtool.runs.run import Run
from jjtool.storage.continuation import continued, record
from jjtool.storage.folder import set_aside, writing
from jjtool.storage.manifest import MANIFEST, Damaged, Manifest, Unusable
from jjtool.support.console import Console
from jjtool.support.files import PARTIAL

_FAULTS = {
    "levels": "its threshold, as written, was misjudged between steps",
    "fences": "its steps could leap into a wall, or over a pole of the force",
    "close_thresholds": "of two thresholds met in one step, it recorded the wrong one",
    "relaxation": "its well was not given time to settle",
    "by_energy": "its progress missed an escape route",
}


def stored_backend(folder: Path, plan: Plan) -> str | None:
    """That of the folder's work, if the plan can go on with it. It is part of each run's identity."""
    try:
        candidates = [Manifest.of(folder)]
    except Damaged:
        candidates = Manifest.guessed(folder, plan.settings.study)
    except (Unusable, OSError):
        return None
    for stored, backend in itertools.product(candidates, ("cpu", "cuda")):
        begun = continued(plan.with_seed(stored.seed).runs, stored, backend)
        found = {run.identity(backend) for run in begun if run}
        if found >= set(stored.runs) and any((folder / MANIFEST.with_name(f"{one}.npz")).exists() for one in found):
            return backend
    return None


@dataclass(frozen=True)
class Adoption:
    folder: Path
    backend: str
    inputs: str  # a digest of what the results depend on besides the runs, such as a fit's data
    examine: Callable[[Sequence[Run]], list[Run]]
    console: Console

    def adopt(self, plan: Plan, fresh: bool) -> Plan:
        """Checks the runs, and settles the seed and what the file leaves open: both last as long as their work."""
        with writing(self.folder):
            candidates, why = ([], "--fresh was given") if fresh else self._stored(plan)
        for stored in candidates:
            asked = plan.with_seed(stored.seed)
            runs, rejected = self._going_on(asked, stored)
            sound = stored.without(rejected)
            if self._manifest(asked, runs).extends(sound):
                if isinstance(why, Damaged):
                    self.console.warn(f"{self.folder / MANIFEST} was damaged, and is rebuilt from the checkpoints.")
                if rejected:
                    self._move_aside(f"the checks reject a stored run: {next(iter(rejected.values()))}", sound)
                break
        else:
            asked = plan.with_seed(secrets.randbits(48))
            runs = self.examine(asked.runs) if plan.simulated_runs else list(asked.runs)
            if self.folder.exists() and (not self.folder.is_dir() or any(self.folder.iterdir())):
                self._move_aside(why)
        with writing(self.folder):
            for leftover in [*self.folder.glob(f".*{PARTIAL}"), *self.folder.glob(f"checkpoints/.*{PARTIAL}")]:
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
            if (manifest := self._manifest(asked, runs)) not in candidates:
                manifest.write(self.folder)
        return replace(asked, runs=tuple(runs))

    def _stored(self, plan: Plan) -> tuple[list[Manifest], object]:
        """The manifests that may describe the folder, and the reason to give if it has to be moved."""
        try:
            return [Manifest.of(self.folder)], "the experiment or the back end has changed"
        except Damaged as problem:
            return [] if self.inputs else Manifest.guessed(self.folder, plan.settings.study), problem
        except Unusable as problem:
            return [], problem

    def _going_on(self, plan: Plan, stored: Manifest) -> tuple[list[Run], dict[str, str]]:
        """The checked runs; and for each stored identity that the checks reject, why."""
        if not plan.simulated_runs:
            return list(plan.runs), {}
        begun = continued(plan.runs, stored, self.backend)
        try:
            runs = self.examine([old or run for old, run in zip(begun, plan.runs, strict=True)])
        except SettingError:
            self._withdraw_refused([old for old in begun if old], stored)
            raise
        rejected = {}
        for number, (old, run) in enumerate(zip(begun, runs, strict=True)):
            if old and old.checks is None and (fault := _fault(old, run)):
                rejected[old.identity(self.backend)] = run.labelled(fault)
                (runs[number],) = self.examine([plan.runs[number]])
        kept = {run.identity(self.backend) for run in runs}
        return runs, {identity: fault for identity, fault in rejected.items() if identity not in kept}

    def _withdraw_refused(self, begun: Sequence[Run], stored: Manifest) -> None:
        """A stored result that would be refused today must not stay where it looks right."""
        refused = {}
        for run in begun:
            try:
                self.examine([run])
            except SettingError as error:
                refused[run.identity(self.backend)] = error.problem.rstrip(".")
        if refused:
            sound = stored.without(refused)
            self._move_aside(f"the checks reject a stored run ({next(iter(refused.values()))})", sound)
            with writing(self.folder):
                sound.write(self.folder)

    def _move_aside(self, why: object, sound: Manifest | None = None) -> None:
        """The work of `sound` runs is copied back."""
        with writing(self.folder):
            aside = set_aside(self.folder)
            for identity in sound.runs if sound else ():
                name = MANIFEST.with_name(f"{identity}.npz")
                if (aside / name).exists():
                    (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(aside / name, self.folder / name)
        others = ". Other runs keep their work." if sound and sound.runs else ""
        self.console.say_always(f"{self.folder}: {why}, so what was there is now in {aside}{others}")

    def _manifest(self, asked: Plan, runs: Sequence[Run]) -> Manifest:
        assert asked.seed is not None
        counts: dict[str, int] = {}
        for run in runs:
            identity = run.identity(self.backend)
            counts[identity] = max(counts.get(identity, 0), run.realizations)
        numerics = {one.request(self.backend): record(run) for one, run in zip(asked.runs, runs, strict=True)}
        return Manifest(asked.settings.study, asked.seed, self.inputs, counts, numerics)


def _fault(old: Run, checked: Run) -> str | None:
    """Of a run that was stored before there were checks. A step that its file names stays, with a warning."""
    if "step" in old.open and not (checked.checks or {}).get("step", {}).get("passed", True):
        return f"its step, {old.step:g}, is too long"
    if checked.precision != old.precision:
        return "float is too coarse for it"
    return next((_FAULTS[key] for key in checked.amendments.plain()), None)
