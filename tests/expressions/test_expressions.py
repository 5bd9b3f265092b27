"""Tests that expressions are parsed, differentiated and evaluated correctly, in NumPy and in a kernel."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jjtool.backends.protocol import Task
from jjtool.expressions.calculus import derivative
from jjtool.expressions.parser import ExpressionError, parse, parse_conditions
from jjtool.expressions.tree import FUNCTIONS, call, evaluate
from jjtool.kernels.program import program_for
from tests.helpers import run_of


def in_kernel(pool, expressions, points, precision):
    """Return each expression's values at the points (x, y), as a kernel computes them.

    Each expression is the constant force on a coordinate of its own for one unit of time, while x and y stand still.
    """
    force = {"x": "0", "y": "0"} | {f"out{i}": text for i, text in enumerate(expressions)}
    model = {"force": dict.fromkeys(force, "0"), "parameters": {"a": 1.5}, "beta": 1, "theta": 0, "inertia": False}
    run = run_of({"model": model, "threshold": "t > 9", "step": 1 / 16, "scheme": "euler", "precision": precision})
    forces = tuple(parse(text, "xya") for text in force.values())  # put in afterwards: they may be undefined at 0
    coordinates = tuple(replace(one, force=f) for one, f in zip(run.problem.system.coordinates, forces, strict=True))
    system = replace(run.problem.system, coordinates=coordinates)
    program = program_for(replace(run, problem=replace(run.problem, system=system)))
    walkers = np.zeros(len(points), program.spec.walker)
    walkers["index"], walkers["generator"], walkers["state"][:, :2] = range(len(points)), 1, points

    def job(worker):
        lanes = worker.prepare(Task.fresh(program, 0))
        parts = [
            worker.advance(Task(program, walkers[i : i + lanes], blocks=1)).walkers
            for i in range(0, len(points), lanes)
        ]
        return np.concatenate([part["state"][np.argsort(part["index"]), 2:] for part in parts])

    return pool.submit(job).result().T


NUMPY = {name: function.numpy for name, function in FUNCTIONS.items()} | {"pi": np.pi, "a": np.float64(1.5)}


def in_numpy(text, points):
    """Return the reference values, from Python's own parser."""
    with np.errstate(all="ignore"):
        return eval(text.replace("^", "**"), NUMPY | {"x": points[:, 0], "y": points[:, 1]})


@pytest.mark.parametrize(("precision", "tolerance"), [("float", 3e-6), ("double", 1e-14)])
def test_every_function_agrees_with_numpy(pool, precision, tolerance):
    points = np.random.default_rng(1).uniform(-1, 1, (256, 2)) * np.geomspace(1e-3, 6, 256)[:, None]
    points = np.concatenate([points, [[0, 0], [-2, 3], [-2, 2], [0, 2], [1, -1], [-1, 0]]]).astype("f4").astype(float)
    texts = [f"{name}({'x, y' if function.arity == 2 else 'x'})" for name, function in FUNCTIONS.items()]
    texts += ["x^-3", "exp(200*x)", "1 - x*y", "x*y - 1", "x/a"]
    for group in (texts[:12], texts[12:]):
        for text, found in zip(group, in_kernel(pool, group, points, precision), strict=True):
            with np.errstate(over="ignore"):
                expected = in_numpy(text, points).astype(found.dtype)
            slack = 300 if text in ("tan(x)", "exp(200*x)") else 3 if text == "pow(x, y)" else 1  # ill-conditioned
            np.testing.assert_allclose(found, expected, rtol=tolerance * slack, atol=tolerance, err_msg=text)


def _combined(inner):
    unary = [name for name, function in FUNCTIONS.items() if function.arity == 1]
    return st.one_of(
        st.builds("{}({})".format, st.sampled_from(unary), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "-1", "0.5", "a", "-y^2"])),
        st.builds("-({})".format, inner),
    )


EXPRESSIONS = st.recursive(st.sampled_from(["x", "y", "(a*x)", "(2.5e-1*y)", "(x + pi)"]), _combined, max_leaves=8)
POINTS = np.random.default_rng(2).uniform(-2, 2, (64, 2))


@settings(max_examples=5)
@given(st.lists(EXPRESSIONS, min_size=14, max_size=14))
def test_random_expressions_in_a_kernel_agree_with_numpy(pool, texts):
    for text, found in zip(texts, in_kernel(pool, texts, POINTS, "double"), strict=True):
        expected = in_numpy(text, POINTS)
        with np.errstate(all="ignore"):
            steady = np.abs(in_numpy(text, POINTS * (1 + 1e-12)) - expected) < 1e-8 * (1 + np.abs(expected))
        np.testing.assert_allclose(found[steady], expected[steady], rtol=1e-8, atol=1e-8, err_msg=text)


@given(EXPRESSIONS)
def test_trees_and_their_derivatives_agree_with_numpy(text):
    tree, values = parse(text, "xya"), {"x": POINTS[:, 0], "y": POINTS[:, 1], "a": 1.5}
    np.testing.assert_allclose(evaluate(tree, values), in_numpy(text, POINTS), rtol=1e-9)
    with np.errstate(all="ignore"):
        coarse, fine = [
            (in_numpy(text, POINTS + np.array([h, 0])) - in_numpy(text, POINTS - np.array([h, 0]))) / (2 * h)
            for h in (1e-4, 1e-6)
        ]
        found = np.broadcast_to(evaluate(derivative(tree, "x"), values), fine.shape)
        smooth = (np.abs(coarse - fine) < 1e-5) & np.isfinite(found) & (np.abs(in_numpy(text, POINTS)) < 1e4)
    np.testing.assert_allclose(found[smooth], fine[smooth], rtol=1e-4, atol=1e-4)


@settings(max_examples=400)
@given(
    st.text()
    | st.lists(st.sampled_from([*"xy+-*/^(),<>. 19e_[]'", "**", "sin", "or", "max", "__import__", "lambda"])).map(
        "".join
    )
)
def test_any_text_gives_a_tree_or_a_printable_error(text):
    for read in (parse, lambda *arguments: parse_conditions(*arguments)[0].margin):
        try:
            tree = read(text, {"x", "y"})
        except ExpressionError as error:
            assert str(error).isprintable()
        else:
            assert np.shape(evaluate(tree, {"x": 1.0, "y": 2.0})) == ()


def test_a_tree_from_another_process_is_found_in_a_set():
    """Hashes of text differ between processes, so a tree's stored hash must not travel with it."""
    code = "import pickle, sys; from jjtool.expressions.tree import call; tree = call('sin', 'x'); hash(tree)"
    command = [sys.executable, "-c", f"{code}; sys.stdout.buffer.write(pickle.dumps(tree))"]
    for seed in "12":
        pickled = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed})
        assert pickle.loads(pickled) in {call("sin", "x")}
