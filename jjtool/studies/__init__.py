"""The studies, one to a module.

Checking an experiment file imports its study, so these modules import Matplotlib and SciPy only inside functions.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jjtool.experiment.study_names import STUDIES

if TYPE_CHECKING:
    from jjtool.studies.study import Study


def study_named(name: str) -> "Study[Any]":
    """Return the study of this name, importing its module on first use."""
    study: Study[Any] = getattr(importlib.import_module(f"jjtool.studies.{STUDIES[name]}"), name.upper())
    return study
