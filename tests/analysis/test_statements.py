"""Gains and effects against known truth. benchmarks/statements.py has the rates over 200 problems."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from hinosf.internal import Observations
from studies._analysis.model import validated
from studies._outputs import write_report

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/statements.py"))


@pytest.fixture(autouse=True)
def one_thread():
    """Threads of linear algebra that wait for busy cores would take most of these tests' time."""
    with threadpool_limits(limits=1):
        yield


@pytest.mark.parametrize(("statement", "count"), [("gain", 4), ("variable", 3), ("setting", 2)])
def test_statements_are_true_and_large_effects_are_reported(statement, count):
    _, false, large, reported = zip(*map(BENCHMARK[f"{statement}_outcome"], range(count)), strict=True)
    assert not any(false)
    assert sum(reported) >= max(1, 0.8 * sum(large))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_amplifiers_effects_are_those_of_ngspice():
    checked = BENCHMARK["simulation"](1)
    assert checked.is_shown and checked.agreeing == checked.figures > 10


def observations(function, count=80):
    points = np.random.default_rng(0).random((count, 3))
    return Observations(points, function(points), np.arange(count), np.zeros(count, int), np.ones(count))


def test_the_model_gives_signs_and_intervals_that_hold_the_truth():
    noise = np.random.default_rng(1).normal(0, 0.1, 80)
    model = validated(observations(lambda u: 2 * u[:, 0] - u[:, 1] ** 2 + noise), np.zeros(3, bool))
    places = list(0.25 + np.r_[np.zeros((1, 3)), np.eye(3) / 2][:, None])
    changes = [it.change for it in model.steps(places, alpha=0.0027) if it.start == 0]  # Three deviations.
    for change, real in zip(changes, [1.0, -0.5, 0.0], strict=True):
        assert abs(change.value - real) < change.high - change.value < 0.3


def test_there_is_no_model_of_noise_of_a_constant_or_of_a_few_points():
    plain = np.zeros(3, bool)
    noises = [
        observations(lambda u, seed=seed: np.random.default_rng(seed).normal(size=80))
        for seed in range(1, 21)
    ]
    assert sum(validated(seen, plain) is not None for seen in noises) <= 1
    assert validated(observations(lambda u: np.ones(80)), plain) is None
    assert validated(observations(lambda u: u[:, 0], count=5), plain) is None


def reported(make, cost, **keys):
    problem = {"objective": cost, "variables": {name: [0, 1] for name in "abc"}}
    page = write_report(make({"budget": {"evaluations": 200}, "problems": [problem]} | keys))
    table = page.parent / "exports/variables-1.csv"
    return page.read_text(), pd.read_csv(table) if table.exists() else None


def test_real_steps_give_each_output_its_own_signed_changes(make):
    def cost(a, b, c):
        return {"value": 5 * a + (b - 0.5) ** 2, "constraints": {"sag": 0.3 - a, "heat": c - 2}}

    page, table = reported(make, cost)
    step = table["to"] - table["from"]
    assert (
        table.variable[0] == "a" and set(table.source) == {"evaluated"} and set(table.variable) == set("abc")
    )
    assert np.allclose(table["change of value"][table.variable == "a"], 5 * step[table.variable == "a"])
    assert np.allclose(table["change of sag"], -step * (table.variable == "a"))
    assert np.allclose(table["change of heat"], step * (table.variable == "c"))
    assert "The largest changes of the value come from a." in page


def test_an_output_that_no_model_predicts_shows_nothing_beside_one_that_is_shown(make):
    def cost(a, b, c):
        return {"value": 5 * a + b, "constraints": {"rough": np.sin(1e9 * (a + b + c)) - 2}}

    page, table = reported(make, cost, settings={"solver": "random"})
    assert set(table.variable) == {"a", "b"} and table["change of rough"].isna().all()
    slopes = table["change of value"] / (table["to"] - table["from"])
    assert np.allclose(slopes, table.variable.map({"a": 5, "b": 1}), rtol=0.1)
    assert "No model predicted rough" in page and "Nothing is shown of c" in page
