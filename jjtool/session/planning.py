"""Reading an experiment into a plan, with the needs of the study that it names."""

from jjtool.experiment.plan import Overrides, Plan, Source, read_plan
from jjtool.studies import study_named


def make_plan(source: Source, profile: str | None = None, overrides: Overrides = ()) -> Plan:
    """Return the plan of an experiment file, a bundled experiment's name or a dict. Bad input raises InputError."""
    return read_plan(source, profile, overrides, lambda study: study_named(study).needs)
