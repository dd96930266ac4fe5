"""Named and typed variables."""

import itertools
import math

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
    assert all(itertools.starmap(solved, itertools.product([range(9), shuffled], range(4))))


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
        return np.median([hinosf.minimize(bowl, space, seed=seed, **keywords).nfev for seed in range(1, 8)])

    assert evaluations(surrogate=True) < 0.7 * evaluations(surrogate=False)
