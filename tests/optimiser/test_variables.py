"""Named and typed variables."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest

import hinosf
from hinosf import Categorical, InputError, Integer, Ordinal, Real, minimize

SPACE = {
    "width": Real(0.1, 2.0),
    "rate": Real(1e-6, 1.0, log=True),
    "ribs": Integer(1, 8),
    "gauge": Ordinal([0.8, 1.0, 1.5, 2.0]),
    "alloy": Categorical(["S235", "S355", "6061"]),
    "temper": Categorical(["T4", "T6"], when={"alloy": ["6061"]}),
}
BEST = {"width": 0.7, "rate": 1e-4, "ribs": 3, "gauge": 1.5, "alloy": "6061", "temper": "T6"}


def cost(width, rate, ribs, gauge, alloy, **rest):
    assert type(ribs) is int and gauge in (0.8, 1.0, 1.5, 2.0) and 1e-6 <= rate <= 1
    assert ("temper" in rest) == (alloy == "6061")
    metal = {"S235": 1.0, "S355": 0.5, "6061": 0.0 if rest.get("temper") == "T6" else 0.8}[alloy]
    return (width - 0.7) ** 2 + (math.log10(rate) + 4) ** 2 + (ribs - 3) ** 2 + abs(gauge - 1.5) + metal


def is_near(x, expected, share):
    return x == {
        name: it if isinstance(it, str) else pytest.approx(it, rel=share) for name, it in expected.items()
    }


@pytest.mark.parametrize(
    ("options", "near"),
    [
        ({"max_evaluations": 3000}, 1e-5),
        ({"max_evaluations": 3000, "deterministic": True, "parallel": 8}, 1e-5),
        ({"max_evaluations": 250}, 1e-2),
        ({"max_evaluations": 6000, "preset": "paper-2021"}, 0.1),
    ],
)
def test_each_type_arrives_as_declared_and_is_optimised(options, near):
    assert is_near(minimize(cost, SPACE, seed=1, **options).x, BEST, near)


def test_a_function_without_those_parameters_gets_one_dict():
    assert minimize(lambda point: cost(**point), SPACE, x0=BEST, max_evaluations=20, seed=1).fun < 1e-20


def test_a_list_gives_an_array_of_floats():
    space = [Categorical([10, 30, 20]), (0, 1), Integer(1, 1000, log=True)]
    result = minimize(lambda x: np.abs(x - [20, 0.5, 7]).sum(), space, max_evaluations=3000, seed=1)
    assert result.x.dtype == float and result.x == pytest.approx([20, 0.5, 7], abs=1e-6)


def test_the_order_in_which_choices_are_listed_does_not_matter():
    def solved(choices, seed):
        space = {name: Categorical(list(choices)) for name in "abcd"}
        options = {"max_evaluations": 400, "target": 0, "seed": seed}
        return minimize(lambda point: sum(point.values()), space, **options).success

    shuffled = np.random.default_rng(0).permutation(9).tolist()
    assert all(itertools.starmap(solved, itertools.product([range(9), shuffled], range(2))))


def test_ask_gives_dicts_and_tell_takes_them():
    optimizer = hinosf.Optimizer(SPACE, max_evaluations=3000, seed=1)
    while not optimizer.done:
        optimizer.tell(
            [{"value": cost(**x), "constraints": {"wide": 1 - x["width"]}} for x in optimizer.ask()]
        )
    result = optimizer.result()
    assert is_near(result.x, BEST | {"width": 1}, 1e-4)
    assert result.constraints == pytest.approx({"wide": 0}, abs=1e-6)


@pytest.mark.parametrize(
    ("space", "words"),
    [
        ([Categorical(["a", "b"])], "give the variables in a dict"),
        ([Real(0, 1, when={"a": [1]})], "needs names"),
        ({"a": Real(0, 1, when={"b": [1]})}, "unknown variable 'b'"),
        ({"a": Integer(0, 1, when={"b": [1]}), "b": Integer(0, 1, when={"a": [1]})}, "each other"),
    ],
)
def test_a_space_that_cannot_work_is_refused(space, words):
    with pytest.raises(InputError, match=words):
        minimize(len, space)


def test_a_response_surface_finds_choices_that_only_help_together():
    """On a tilted bowl no single change of a discrete variable helps, short of the optimum."""
    levels = np.array([[2.0, -1, 0, 3, -2], [0, 3, -3, 1, -1], [1, -2, 2, 0, 3]])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0] * np.geomspace(1, 30, 7)[:, None]

    def bowl(x):
        z = np.append(levels[range(3), x[:3].astype(int)], x[3:] - [7, 2, 0.5, -1])
        return float(np.sum((turn @ z) ** 2))

    space = [hinosf.Categorical(range(5))] * 3 + [hinosf.Integer(0, 9)] * 2 + [(-4, 4)] * 2

    def evaluations(surrogate):
        keywords = {"max_evaluations": 1500, "target": 1e-8, "surrogate": surrogate}
        return np.median([hinosf.minimize(bowl, space, seed=seed, **keywords).nfev for seed in range(1, 4)])

    assert evaluations(surrogate=True) < 0.7 * evaluations(surrogate=False)


def points_tried(space, cost=lambda point: 0.0, **options):
    tried = []
    minimize(lambda point: tried.append(point) or cost(point), space, seed=1, **options)
    return tried


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.7, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(-0.3, 0.25, step=0.15), [-0.3, -0.15, 0.0, 0.15]),
        (Real(0, 3 * 0.7, step=0.7), [0.0, 0.7, 1.4, 2.1]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(1e-7, 4e-7, step=1e-7, log=True), [1e-7, 2e-7, 3e-7, 4e-7]),
        (Integer(3, 20, step=8), [3, 11, 19]),
    ],
)
def test_a_step_gives_exact_decimals_and_each_of_them_once(variable, values):
    tried = [it["a"] for it in points_tried({"a": variable}, deterministic=True, max_evaluations=100)]
    assert repr(sorted(tried)) == repr(values)


def test_a_start_is_taken_within_rounding_of_a_step_or_a_level_but_not_between():
    levels = np.arange(-1, 1.01, 0.1)
    space = {"a": Real(0, 1, step=0.1), "b": Ordinal(levels), "c": Ordinal(levels)}
    first = points_tried(space, x0={"a": 0.1 + 0.2, "b": 0.3, "c": 0}, max_evaluations=5)[0]
    assert first == {"a": 0.3, "b": levels[13], "c": levels[10]}
    with pytest.raises(InputError, match=r"between the steps 0\.3 and 0\.4"):
        minimize(len, space, x0=first | {"a": 0.33})
    with pytest.raises(InputError, match="not one of"):
        minimize(len, space, x0=first | {"b": 0.3001})


def test_a_bare_value_is_passed_on_and_is_in_the_answer():
    fixed = {"ribs": 4, "alloy": "6061", "welded": True}
    result = minimize(
        lambda a, ribs, alloy, welded: (a - ribs) ** 2 + (alloy != "6061") + (welded is not True),
        {"a": (0, 9)} | fixed,
        x0={"a": 1},
        max_evaluations=40,
        keep_evaluations=True,
        seed=1,
    )
    assert result.fun < 1e-12 and repr(result.x) == repr({"a": result.x["a"]} | fixed)
    assert set(result.evaluations["alloy"]) == {"6061"}


def test_fixed_variables_cost_the_search_no_evaluations():
    def needed(fixed):
        space = {"a": (-5, 5), "b": (-5, 5)} | fixed
        cost = lambda it: (it["a"] - 1) ** 2 + 10 * (it["b"] - it["a"] ** 2) ** 2  # noqa: E731
        runs = (minimize(cost, space, target=1e-8, max_evaluations=2000, seed=seed) for seed in range(9))
        return np.median([run.nfev for run in runs])

    assert needed({f"f{i}": [7, "text"][i % 2] for i in range(30)}) <= 1.25 * needed({})


@pytest.mark.parametrize(
    ("when", "holds"),
    [
        ({"wall": {"low": 5, "high": 7}}, lambda it: 5 <= it["wall"] <= 7),
        ({"rate": {"high": 0.01}}, lambda it: it["rate"] <= 0.01),
        ({"rate": Real(0.01, 0.1)}, lambda it: 0.01 <= it["rate"] <= 0.1),
        (
            {"gauge": {"low": 1}, "wall": [1.5, 2, 9]},
            lambda it: it["gauge"] >= 1 and it["wall"] in (1.5, 2, 9),
        ),
        ([{"gauge": 2}, {"inner": {"low": 0.5}}], lambda it: it["gauge"] == 2 or it.get("inner", 0) >= 0.5),
    ],
)
def test_a_condition_may_be_a_range_and_a_list_means_or(when, holds):
    space = {
        "gap": Real(0, 1, when=when),
        "inner": Real(0, 1, when={"wall": {"low": 4}}),
        "wall": Real(1, 9, step=0.5),
        "rate": Real(1e-4, 1, log=True),
        "gauge": Ordinal([0.8, 1, 2]),
    }
    tried = points_tried(space, max_evaluations=600, preset="paper-2021")
    assert {("gap" in it, holds(it)) for it in tried} == {(True, True), (False, False)}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Real(0, 1, step=0), "above 0"),
        (lambda: Real(0, 1, step=2), "longer than the range"),
        (lambda: Real(0, math.inf, step=1), "too many steps"),
        (lambda: Integer(0, 9, step=0.5), "must be whole"),
        (lambda: {"a": 1, "b": "x"}, "every variable is fixed"),
        (lambda: {"a": (0, 1), "b": Real(0, 1, when={"a": (0, 0.5)})}, "give a range"),
        (lambda: {"a": Integer(0, 9), "b": Real(0, 1, when={"a": Real(1.2, 1.8)})}, "never is"),
        (lambda: hinosf.Permutation(10**9), "may have a size of"),
        (lambda: hinosf.Binary(10**9), "may have a size of"),
    ],
)
def test_a_step_a_condition_or_a_size_that_cannot_work_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        minimize(len, make())


def test_thousands_of_choices_are_neither_compared_in_pairs_nor_all_modelled(monkeypatch):
    from hinosf._searches.local_gaussian_process import LocalGaussianProcess

    class Name(str):
        comparisons = 0
        __hash__ = str.__hash__

        def __eq__(self, other):
            Name.comparisons += 1
            return str.__eq__(self, other)

    widths, fit = [], LocalGaussianProcess.__init__
    monkeypatch.setattr(
        LocalGaussianProcess, "__init__", lambda *given: widths.append(given[1].shape[1]) or fit(*given)
    )
    space = {"c": Categorical([Name(i) for i in range(3000)]), "u": Real(0, 1)}
    result = minimize(
        lambda c, u: int(c) * 7919 % 3000 / 3000 + (u - 0.3) ** 2, space, max_evaluations=40, seed=1
    )
    assert Name.comparisons < 10_000 and max(widths) < 60 and result.fun < 0.2


def test_the_manuals_example_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs/variables.md").read_text()
    exec(code := re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]
