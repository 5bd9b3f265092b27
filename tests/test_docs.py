"""The docs against the code."""

import re

import pytest
import yaml

from jjtool import theory
from jjtool.cli import parser
from jjtool.experiment.schema import STRUCTURE_KEYS, RangeSettings, Settings, keys_of
from jjtool.expressions.tree import FUNCTIONS
from jjtool.session.planning import make_plan
from jjtool.support.resources import bundled_experiments
from tests.helpers import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
REFERENCE = PAGES[ROOT / "docs/reference.md"]
ROWS = {
    found[1]: found[2]
    for found in re.finditer(r"^\| `([\w.*]+)` \|(.*)\|$", REFERENCE.partition("## Command line")[0], re.MULTILINE)
}


def fields_of(outer, prefix=""):
    for key, section in keys_of(outer).items():
        yield from fields_of(section, f"{prefix}{key}.") if section else [(prefix + key, outer.model_fields[key])]


def fields():
    yield from fields_of(Settings)
    for name, field in RangeSettings.model_fields.items():
        yield f"sweep.*.{field.alias or name}", field


def test_the_reference_has_every_key_and_no_other():
    assert set(ROWS) == {key for key, _ in fields()} | {*STRUCTURE_KEYS, "series.label"}


def test_the_reference_has_every_choice_and_default():
    for key, field in fields():
        values, default = ROWS[key].split("|")[:2]
        for choice in getattr(field.metadata[0].func, "choices", ()) if field.metadata else ():
            assert f"`{choice}`" in values, key
        if field.is_required():
            assert default.strip() == "required", key
        elif isinstance(field.default, str | int | float) and field.default != "":
            assert default.strip(" `") == str(field.default).lower(), key


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_the_python_in_the_docs_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("README.md", "docs/python.md"):
        blocks = re.findall(r"```python\n(.*?)```", PAGES[ROOT / name], re.DOTALL)
        exec("".join(block for block in blocks if "simplefilter" not in block), {})
        printed, promised = capsys.readouterr().out.split()[:2], re.search(r"# (2\S+ 2\S+) A", blocks[0])[1].split()
        assert list(map(float, printed)) == pytest.approx(list(map(float, promised)), rel=2e-4, abs=0)


def test_flags_functions_and_experiments_are_documented():
    run = parser()._subparsers._group_actions[0].choices["run"]
    assert all(f"`{flag}" in REFERENCE for flag in re.findall(r"--[\w-]+", run.format_usage()))
    assert all(f"`{name}" in PAGES[ROOT / "docs/theory.md"] for name in theory.__all__)
    assert all(f"`{name}`" in PAGES[ROOT / "docs/models.md"] for name in FUNCTIONS)
    assert all(
        any(f"`{name}`" in page or f"{name}.yaml" in page for page in PAGES.values()) for name in bundled_experiments()
    )
    variables = {
        name
        for path in ROOT.glob("jjtool/**/*.py")
        for name in re.findall(r"JJTOOL_\w+", path.read_text(encoding="utf-8"))
    }
    assert all(f"`{name}`" in REFERENCE for name in variables)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_resolve_and_examples_are_valid(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", PAGES[page]):
        assert (page.parent / target).exists(), target
    for block in re.findall(r"```yaml\n(.*?)```", PAGES[page], re.DOTALL):
        if "study:" in block:
            assert make_plan(yaml.safe_load(block)).settings.study in block
