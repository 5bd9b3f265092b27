"""What guides a new user: the terminal's units, warnings of units that were meant otherwise, hints and the schema."""

import json
import re

import jsonschema
import pytest
import yaml

import jjtool
from jjtool.cli import main
from jjtool.session.planning import make_plan
from jjtool.support.extras import EXTRAS
from jjtool.support.resources import bundled_experiments
from tests.helpers import DEVICE, QUICK, ROOT

LAB = {"junction": DEVICE, "bias": 0.6}
RAMP = {"study": "switching", "junction": DEVICE, "ramp": {"rate": "20 MHz"}}
SINE = {"shape": "sine", "amplitude": "10 nA", "frequency": "5 GHz"}


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        (LAB | {"bias": 3e-7, "max_time": 100}, 'write "300 nA"'),
        (LAB | {"sweep": {"bias": [0, 1e-7, 2e-7]}, "max_time": 100}, "amperes"),
        (LAB | {"max_time": 1e-8}, 'write "10 ns"'),
        (LAB | {"step": 1e-13}, 'write "100 fs"'),
        (LAB | {"signal": SINE | {"amplitude": 2e-7}}, 'write "200 nA"'),
        (RAMP | {"ramp": {"rate": "20 MHz", "stop": 1e-6}}, 'write "1 uA"'),
        (RAMP | {"ramp": {"rate": "2 mhz"}, "method": "formula"}, 'write "2 MHz"'),
        (RAMP | {"sweep": {"ramp.rate": {"from": "2 mhz", "to": "1 kHz", "points": 2}}}, 'write "2 MHz"'),
        (LAB | {"signal": SINE | {"frequency": "500 mHz"}}, 'write "500 MHz"'),
        (LAB | {"junction": DEVICE | {"temperature": "300 MK"}}, 'write "300 mK"'),
        (LAB | {"junction": DEVICE | {"resistance": "1 mohm"}, "method": "formula"}, 'write "1 Mohm"'),
        (LAB | {"max_time": "5 Ms"}, 'write "5 ms"'),
    ],
)
def test_a_value_that_was_meant_otherwise_draws_a_warning_with_its_cure(settings, cure):
    assert cure in " ".join(make_plan(settings).warnings)


@pytest.mark.parametrize(
    "settings",
    [
        LAB | {"max_time": 50, "step": 1e-4, "title": "2 mhz"},
        LAB | {"max_time": "2 min", "signal": SINE | {"amplitude": 1e-3}},
        LAB | {"signal": SINE, "sweep": {"signal.amplitude": [1e-6, 1e-2]}},
        RAMP | {"ramp": {"rate": "2 mHz"}, "method": "formula"},
        QUICK | {"bias": 3e-6, "max_time": 1e-3},
    ],
)
def test_values_that_make_sense_draw_no_warning(settings):
    assert not make_plan(settings).warnings


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        ({"bins": 50}, "show: density"),
        ({"dt": 0.1}, '"step"'),
        ({"bais": 0.1}, 'did you mean "bias"'),
        ({"stem": 0.1}, 'did you mean "step"'),
        ({"base": 0.1}, "choose from"),
        ({"junction": DEVICE | {"temperature": ["1 K", "2 K"]}}, "sweep: {junction.temperature: [1 K, 2 K]}"),
        ({"bias": {"from": 0, "to": 1, "points": 3}}, "sweep: {bias: {from:"),
        ({"signal": SINE | {"frequency": "5 ghz"}}, 'did you mean "GHz"'),
    ],
)
def test_hints_lead_the_right_way(change, hint):
    with pytest.raises(ValueError, match=re.escape(hint)):
        make_plan(LAB | change)


def test_the_hints_for_extras_name_the_packages_of_the_project():
    project = (ROOT / "pyproject.toml").read_text()
    for extra, packages in EXTRAS.items():
        requirements = json.loads(re.search(rf"^{extra} = (.*)", project, re.M)[1])
        assert tuple(requirement.partition(">")[0] for requirement in requirements) == packages


def test_the_terminal_and_the_dry_run_use_lab_units(tmp_path, capsys):
    junction = {"critical_current": "2 uA", "capacitance": "200 fF", "resistance": "100 ohm", "temperature": "1 K"}
    settings = {"study": "voltage", "junction": junction, "bias": "4 uA", "max_time": "5 ns", "realizations": 32}
    jjtool.simulate(settings, progress=True, backend="cpu")
    assert re.search(r"mean (399|400)\.\d+ ± 0\.\d+ µV", capsys.readouterr().err)
    text = jjtool.run(settings, dry_run=True, backend="cpu", quiet=True)
    assert text.index("bias 4 µA, max_time 5 ns") < text.index("V0 =")


def test_a_sweep_prints_one_aligned_table(capsys):
    sweep = {"junction.temperature": {"from": "0.1 K", "to": "1.4 K", "points": 14}}
    runs = jjtool.simulate(RAMP | {"sweep": sweep, "realizations": 100}, progress=True, backend="cpu").runs
    heading, *rows = [line for line in capsys.readouterr().err.splitlines() if line.startswith("  ")][:-1]
    assert heading.split() == ["temperature", "mean", "width"] and {len(row) for row in rows} == {len(heading)}
    for row, run in zip(rows, runs, strict=True):
        width, _, error, unit = row.split()[-4:]
        assert (float(width), float(error), unit) == (
            pytest.approx(run.lab.std * 1e9, abs=0.06),
            pytest.approx(run.lab.std_stderr * 1e9, abs=0.06),
            "nA",
        )


@pytest.fixture
def validator(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_every_bundled_and_released_file_meets_the_schema(validator):
    for path in [*bundled_experiments().values(), *ROOT.glob("tests/released/experiments/*/*.yaml")]:
        assert not list(validator.iter_errors(yaml.safe_load(path.read_bytes()))), path


@pytest.mark.parametrize(
    "change",
    [
        {"bins": 3},
        {"study": "escap"},
        {"junction": {"capacity": 1}},
        {"junction.capacity": 1},
        {"junction": {"temperature": ["1 K", "2 K"]}},
        {"signal": [{"shape": "square"}]},
        {"sweep": {"bias": {"from": 0, "upto": 1}}},
        {"sweep": {"temperature": [1]}},
        {"series": [{"lable": "a"}]},
        {"profiles": {"smoke": {"method": "fast"}}},
    ],
)
def test_the_schema_marks_mistakes(validator, change):
    assert validator.is_valid(QUICK) and not validator.is_valid(QUICK | change)


def test_init_points_editors_to_the_schema(tmp_path, monkeypatch, validator):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "fig2"]) == main(["init", "fig1"]) == 0
    name = re.match(r"# yaml-language-server: \$schema=(.*)", (tmp_path / "fig1.yaml").read_text())[1]
    assert json.loads((tmp_path / name).read_text()) == validator.schema and make_plan("fig1.yaml")
