"""The manifest of a result folder: whose work it holds, and with which numerics that work began."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from jjtool.storage import FORMAT
from jjtool.support.files import write_atomically

MANIFEST = Path("checkpoints", "manifest.json")


class UnusableManifest(Exception):
    """The folder has no manifest that can be used. The message says why."""


class DamagedManifest(UnusableManifest):
    """The manifest exists but is not valid, so it may be rebuilt from the checkpoints."""


@dataclass(frozen=True)
class Manifest:
    """The content of checkpoints/manifest.json."""

    study: str
    seed: int
    inputs: str  # what the results depend on besides the runs
    runs: dict[str, int]  # the number of realizations of each identity
    #: The record of each run, by the name of its request. Release 0.1.0 recorded none.
    numerics: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Return a folder's manifest, or raise UnusableManifest."""
        kinds = {"study": str, "seed": int, "inputs": str, "runs": dict, "numerics": dict}
        try:
            stored = {"numerics": {}} | json.loads((folder / MANIFEST).read_bytes())
            if stored["format"] > FORMAT:
                raise UnusableManifest("a later jjtool wrote it")
            if all(isinstance(stored[key], kind) for key, kind in kinds.items()) and sum(stored["runs"].values()) >= 0:
                return cls(**{key: stored[key] for key in kinds})
        except (FileNotFoundError, NotADirectoryError):
            raise UnusableManifest("it holds no checkpoints") from None
        except (ValueError, KeyError, TypeError):
            pass
        raise DamagedManifest(f"its {MANIFEST} is damaged")

    @classmethod
    def from_checkpoints(cls, folder: Path, study: str) -> list["Manifest"]:
        """Return the manifests that the checkpoints alone suggest, one for each seed that they hold."""
        paths, seeds = list(folder.glob("checkpoints/*.npz")), set()
        for path in paths:
            with suppress(Exception), path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                seeds.add(int(stored["seed"]))  # a damaged checkpoint is dealt with when it is restored
        return [cls(study, seed, "", {path.stem: 0 for path in paths}) for seed in sorted(seeds)]

    def without(self, identities: Collection[str]) -> "Manifest":
        """Return the manifest without the runs of these identities."""
        return replace(self, runs={key: count for key, count in self.runs.items() if key not in identities})

    def extends(self, old: "Manifest") -> bool:
        """Return whether this is the same study as `old`, and has each of its runs with no fewer realizations."""
        same = self.study == old.study and self.inputs in ("", old.inputs)
        return same and all(self.runs.get(identity, -1) >= count for identity, count in old.runs.items())

    def write(self, folder: Path) -> None:
        write_atomically(folder / MANIFEST, json.dumps({"format": FORMAT} | vars(self)), durable=True)
