"""One module a study. A file is checked against its study's needs, so a module loads nothing heavy on import."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jjtool.studies.study import Study

#: Each study's module, which defines it under its name in capitals.
STUDIES = {
    "escape": "distribution",
    "switching": "distribution",
    "arrhenius": "arrhenius",
    "voltage": "voltage",
    "probability": "probability",
    "detection": "detection",
    "fit": "fit",
    "potential": "potential",
    "trajectories": "trajectories",
    "schedule": "schedule",
    "timing": "timing",
    "speedup": "speedup",
}


def study_named(name: str) -> "Study":
    study: Study = getattr(importlib.import_module(f"jjtool.studies.{STUDIES[name]}"), name.upper())
    return study
