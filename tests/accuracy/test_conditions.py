"""Each condition is needed: there is a problem that is refused, warned of or corrected only because of it."""

import pytest

from jjtool.accuracy import conditions, pipeline
from jjtool.accuracy.evidence import Evidence, MissingEvidence
from jjtool.engine.smoluchowski import refinement
from jjtool.errors import InputError, SettingError
from jjtool.session.planning import make_plan
from tests.circuits.netlists import KICKED, UNSHUNTED
from tests.helpers import QUICK, changed, overdamped, run_of, simulate

SPLITTING = {"method": "splitting", "target_error": 0.2}
DOUBLE_WELL = overdamped("x - x^3", 0.04, -1, "x > 0.5")
LONG_CHAIN = {"sites": 300, "force": {"x": "left(x) - 3*x + right(x)"}, "beta": 1, "theta": 0.1}
PAIR = {"force": {"x": "-x", "y": "-y"}, "beta": 1, "theta": 0.5, "inertia": False}
TWO_ROUTES = PAIR | {"force": {"x": "-x", "y": "-8*y + 64*y^2"}, "theta": 0.0022}
OVERDAMPED = {"V0": 1, "beta": 1, "theta": 0, "capacitance": 0}
SLOW_RAMP = {"study": "switching", "ramp": {"rate": 1e-7}}
ERRORS = {"circuit": {"netlist": KICKED}, "study": "probability", "threshold": "error"}
SINE = {"shape": "sine", "amplitude": 0.01, "frequency": 0.5}


def junction(beta=0.5, theta=0.06, bias=0.5, **more):
    return {"junction": {"V0": 1, "beta": beta, "theta": theta}, "bias": bias} | more


def says(words):
    """Return a test of whether the checks refuse or warn with these words before the run."""

    def test(settings, pool):
        try:
            return words in " ".join(run_of(settings).report.warnings)
        except (InputError, SettingError) as refusal:
            return words in str(refusal)

    return test


def says_afterwards(words):
    return lambda settings, pool: words in " ".join(pipeline.confirm(simulate(pool, settings)).run.report.warnings)


def has(predicate):
    return lambda settings, pool: bool(predicate(run_of(settings)))


#: For each condition: the settings, and a test of whether the condition has done its work on them.
CASES = {
    "noise present": (junction(theta=0) | SPLITTING, says("temperature above zero")),
    "single rate": (junction(max_time=100) | SPLITTING, says("censors nothing")),
    "solvable": (junction(method="fokker_planck", threshold=5.0), says("escapes that don't turn back")),
    "formula range": (junction(beta=0.01, method="formula", rate_formula="kramers"), says_afterwards("too weak")),
    "periodic drive": (
        junction(signal={"shape": "gaussian", "amplitude": 0.1, "at": 5, "width": 1}) | SPLITTING,
        says("one common period"),
    ),
    "small jumps": (junction(noise={"kind": "shot", "rate": 0.01, "size": 0.5}) | SPLITTING, says("leaps the levels")),
    "kernel limits": ({"model": LONG_CHAIN, "threshold": "mean(x) > 1"} | SPLITTING, says("at most 512 numbers")),
    "continuous gain": (
        overdamped("-x", 0, 0, "x > 1")
        | {"noise": {"kind": "white", "intensity": 1, "acts_on": {"x": "4 + floor(x)"}}},
        says("gain jumps"),
    ),
    "slips without noise": (ERRORS, has(lambda run: run.discretisation.corrections.reference_phases)),
    "thresholds": ({"model": PAIR, "threshold": "sqrt(x + 1) + y > 3"}, says("is undefined where trajectories go")),
    "lifetime": (junction(theta=0.005), says("can't end in a lifetime")),
    "fixed poles": (overdamped("0.5/(x - 0.1*sin(t)) - x", 0.2, 0.5, "x > 1.5"), says("no usable step keeps")),
    "counter width": (junction(theta=0.035, counter_bits=32), says("32 bits count")),
    "termination": (junction(theta=0.25, bias=0.03), says("set max_time")),
    "single well": (overdamped("x - x^3 - 0.05", 0.025, 0.97, "x > 1.35") | SPLITTING, says("another well")),
    "barrier height": (junction(theta=0.003) | SPLITTING, says("barriers of up to")),
    "bottom of the well": (
        changed(overdamped("0.2 - x", 0.02, 0.7, "x > 1.2"), inertia=True, beta=0.2) | SPLITTING,
        has(lambda run: run.discretisation.corrections.well_bottom == (0.2,)),
    ),
    # The well is flat at the start, so its slope there says nothing about its relaxation.
    "relaxation": (
        overdamped("-sign(x)", 0.125, 0, "x > 1") | SPLITTING,
        has(lambda run: run.discretisation.corrections.relaxation_time),
    ),
    "early escapes": (changed(DOUBLE_WELL, start={"x": -0.1}) | SPLITTING, says("escape before they settle")),
    # The start lies next to the top between two wells, and noise decides between them.
    "starting well": (
        overdamped("gamma - sin(x) + 0.3*cos(x/2)", 0.02, -3.16, "x > 5") | SPLITTING | SLOW_RAMP,
        says("leads some realizations into another well"),
    ),
    "exponential times": (junction(beta=0.002, theta=0.2) | SPLITTING, says("aren't exponential")),
    "steady rate": (
        junction(study="probability", max_time=1e5) | SPLITTING,
        has(lambda run: run.report.has_steady_rate),
    ),
    "timing jitter": (ERRORS | SPLITTING, has(lambda run: run.discretisation.corrections.subset_simulation)),
    # Nearly all escapes go by y, but the given reaction coordinate is x.
    "reaction coordinate": (
        {"model": TWO_ROUTES | {"progress": "x"}, "threshold": "x > 0.3 or y > 0.2"} | SPLITTING,
        has(lambda run: run.discretisation.corrections.use_energy),
    ),
    "adiabatic ramp": (
        junction(beta=0.01, theta=0.01, bias=None, study="switching", ramp={"rate": 1e-5}) | SPLITTING,
        says("assumes an adiabatic ramp"),
    ),
    "time in state": (junction(signal=SINE | {"frequency": 1e-7}) | SPLITTING, says("splitting follows at most")),
    "transient escapes": (
        overdamped("-x", 0.025, 0.75, "x > 1") | {"study": "probability", "max_time": 3000} | SPLITTING,
        has(lambda run: run.discretisation.corrections.transient_time),
    ),
    # The voltage relaxes in a time of 1/β.
    "burn-in": (junction(beta=0.1, bias=1.5, study="voltage", max_time=1000), has(lambda run: run.burn_in > 10 / 0.1)),
    # The direction diffuses by a radian in 1e4 units of time.
    "slow modes": (
        {"model": PAIR | {"force": {"x": "cos(y)", "y": "0"}, "theta": {"x": 1, "y": 1e-4}}}
        | {"study": "voltage", "average": "x_dot", "max_time": 100},
        has(lambda run: run.burn_in > 1e5),
    ),
    "whole periods": (
        junction(bias=1.5, study="voltage", max_time=100, signal=SINE | {"frequency": 1e-3}),
        says("only 10% of a drive's period"),
    ),
    # The gate opens only after the burn-in.
    "averaged jumps": (
        {"model": PAIR, "study": "voltage", "average": "x^2*(1 + sign(t - 150))", "settle": 100, "max_time": 100},
        has(lambda run: run.report.jump_error),
    ),
    "gated window": (
        {"model": PAIR, "study": "voltage", "average": "x^2*(1 + tanh(t - 150))", "max_time": 100},
        says("depends on the window"),
    ),
    "rounding": (overdamped("1e14 - x", 0.5, 1e14, "x > 1e14 + 1"), says("even double precision loses digits")),
    "physical model": (junction(beta=0.5, theta=0.2, threshold="running"), says("running state is short-lived")),
    "valid range": (
        {"circuit": {"netlist": f"{UNSHUNTED}I2 0 a dc 120u"}, "threshold": "p(B1) > 500"},
        says("comes near its gap"),
    ),
    "converged average": (
        junction(beta=0.01, bias=1.5, study="voltage", max_time=100, settle=0, realizations=16),
        says_afterwards("hasn't converged"),
    ),
    # So close above the critical current, a slip takes 2π/sqrt(γ² - 1) = 1405.
    "phase slips": (
        {"study": "voltage", "junction": OVERDAMPED, "bias": 1.00001, "max_time": 500, "realizations": 1},
        says_afterwards("shorter than one phase slip, which takes about 1.4e+03"),
    ),
    "rare events": (
        junction(bias=1.5, study="voltage", max_time=100, realizations=16)
        | {"noise": {"kind": "shot", "rate": 1e-5, "size": 3}},
        says_afterwards("expect only 0.016 impulses"),
    ),
    # Every realization that ends does so at about the same time.
    "censored mean": (
        overdamped("1", 0.01, 0, "x > 1") | {"max_time": 1, "realizations": 1000},
        says_afterwards("there is no mean"),
    ),
    "resolved width": (overdamped("1", 1e-6, 0, "x > 1") | {"realizations": 100}, says_afterwards("spread over only")),
    "drawn values": (
        changed(overdamped("a - x", 0.04, 0, "x > 1"), parameters={"a": {"normal": [0, 0.02]}})
        | {"study": "probability", "max_time": 10}
        | SPLITTING,
        says_afterwards("doesn't seek out rare values of a"),
    ),
    # The drift is so strong beside the noise that the grid, and not the noise, sets the width.
    "converged solution": (
        overdamped("1", 1e-6, 0, "x > 1") | {"method": "fokker_planck"},
        says_afterwards("has not converged"),
    ),
}


def test_every_condition_has_a_case():
    assert [condition.name for condition in (*conditions.BEFORE_THE_STEP, *conditions.AFTER_THE_STEP)] == list(CASES)


@pytest.mark.parametrize("name", CASES)
def test_the_problem_is_caught_because_of_this_condition(cpu, monkeypatch, name):
    settings, is_caught = CASES[name]
    monkeypatch.setattr(refinement, "_MOST_WORK", 2e6)  # a solution in time gives up at once, not after seconds
    assert is_caught(settings, cpu)
    for stage in ("BEFORE_THE_STEP", "AFTER_THE_STEP"):
        monkeypatch.setattr(conditions, stage, tuple(one for one in getattr(conditions, stage) if one.name != name))
    assert not is_caught(settings, cpu)


def test_a_condition_without_its_evidence_is_a_warning_and_has_not_passed(monkeypatch):
    def missing(evidence):
        raise MissingEvidence("the test withholds it")

    monkeypatch.setattr(Evidence, "early_escapes", property(missing))
    report = run_of(DOUBLE_WELL | SPLITTING).report
    assert report.conditions["early escapes"] == "unchecked"
    assert 'the condition "early escapes" was not checked: the test withholds it.' in report.warnings


@pytest.mark.parametrize("more", [{}, SPLITTING, {"method": "fokker_planck"}])
def test_the_plain_junction_is_checked_without_a_worker(more):
    (run,) = make_plan(QUICK | junction(theta=0.1) | more).runs
    assert set(run.report.conditions.values()) <= {"passed", "pending"} and run.report.step_passed
