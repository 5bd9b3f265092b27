"""One module a study. A file is checked against its study's needs, so a module loads nothing heavy on import."""

import importlib
from typing import TYPE_CHECKING

from jjtool.experiment.study_names import STUDIES

if TYPE_CHECKING:
    from jjtool.studies.study import Study


def study_named(name: str) -> "Study":
    study: Study = getattr(importlib.import_module(f"jjtool.studies.{STUDIES[name]}"), name.upper())
    return study
