"""Reading an experiment into a plan, with the needs of the study that it names."""

from contextlib import AbstractContextManager
from dataclasses import replace

from jjtool.experiment.plan import Overrides, Plan, Source, located, read_plan
from jjtool.figures.style import house_style, style_settings
from jjtool.studies import study_named


def make_plan(source: Source, profile: str | None = None, overrides: Overrides = ()) -> Plan:
    """Return the plan of an experiment file, a bundled experiment's name or a dict. Bad input raises InputError."""
    plan = read_plan(source, profile, overrides, lambda study: study_named(study).needs)
    if name := plan.settings.figure.style:  # a mistake must show now, and not after a long run
        with located(plan.tree, plan.place):
            return replace(plan, style=style_settings(name, plan.data_folder))
    return plan


def plan_style(plan: Plan) -> AbstractContextManager[None]:
    """Return the context within which the plan's figure is drawn and saved."""
    return house_style(plan.style, plan.settings.figure.size)
