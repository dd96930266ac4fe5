import importlib.util
import pickle
from pathlib import Path

import ioh
import numpy as np
import pytest

import hinosf
from hinosf.problems import function
from hinosf.problems._functions import FUNCTIONS

DIM = 10
INDEX = np.arange(1, DIM + 1)


def opfunu_formulas():
    """Loaded by path: importing the package itself needs pkg_resources, which setuptools has dropped."""
    path = Path(importlib.util.find_spec("opfunu").origin).parent / "utils" / "operator.py"
    spec = importlib.util.spec_from_file_location("opfunu_formulas", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def schaffer_f7(x):
    """As BBOB defines it; opfunu's leaves out the square root of each pair's radius."""
    radii = np.hypot(x[:-1], x[1:])
    return np.mean(np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2


PEER = opfunu_formulas()
REFERENCES = {
    "sphere": PEER.sphere_func,
    "ellipsoid": PEER.elliptic_func,
    "bent-cigar": PEER.bent_cigar_func,
    "discus": PEER.discus_func,
    "different-powers": PEER.different_powers_func,
    "rosenbrock": PEER.rosenbrock_func,
    "rastrigin": PEER.rastrigin_func,
    "ackley": PEER.ackley_func,
    "griewank": PEER.griewank_func,
    "schwefel": lambda x: PEER.modified_schwefel_func(x - 420.9687462275036),
    "levy": PEER.levy_func,
    "weierstrass": PEER.weierstrass_norm_func,
    "schaffer-f6": PEER.expanded_schaffer_f6_func,
    "katsuura": PEER.katsuura_func,
    "happy-cat": PEER.happy_cat_func,
    "hgbat": PEER.hgbat_func,
    "griewank-rosenbrock": lambda x: PEER.grie_rosen_cec_func(x - 1),
    "schaffer-f7": schaffer_f7,
    "sum-squares": lambda x: INDEX @ x**2,
    "sharp-ridge": lambda x: x[0] ** 2 + 100 * np.linalg.norm(x[1:]),
    "schwefel-1-2": lambda x: (np.cumsum(x) ** 2).sum(),
    "schwefel-2-21": lambda x: np.abs(x).max(),
    "schwefel-2-22": lambda x: np.abs(x).sum() + np.abs(x).prod(),
    "zakharov": lambda x: x @ x + (INDEX @ x / 2) ** 2 + (INDEX @ x / 2) ** 4,
    "dixon-price": lambda x: (x[0] - 1) ** 2 + INDEX[1:] @ (2 * x[1:] ** 2 - x[:-1]) ** 2,
    "step": lambda x: (np.floor(x + 0.5) ** 2).sum(),
    "quartic": lambda x: INDEX @ x**4,
    "alpine": lambda x: np.abs(x * np.sin(x) + 0.1 * x).sum(),
    "salomon": lambda x: 1 - np.cos(2 * np.pi * np.linalg.norm(x)) + 0.1 * np.linalg.norm(x),
    "styblinski-tang": lambda x: (x**4 - 16 * x**2 + 5 * x).sum() / 2 + 39.16616570377 * DIM,
}


def random_points(problem, count=30):
    return np.random.default_rng(1).uniform(
        problem.space.low, problem.space.high, (count, problem.space.size)
    )


def test_there_are_thirty():
    assert len(FUNCTIONS) == 30


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_formula_agrees_with_an_independent_one(name):
    problem = function(name, DIM, shifted=False)
    for x in random_points(problem):
        assert problem.evaluate(x)[0] == pytest.approx(REFERENCES[name](x), rel=1e-6)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("rotated", [False, True])
def test_the_known_optimum_is_off_centre_and_nothing_is_lower(name, rotated):
    problem = function(name, 5, instance=2, rotated=rotated)
    assert problem.evaluate(problem.optimum_x)[0] == pytest.approx(problem.optimum, abs=1e-11)
    assert problem.evaluate(np.zeros(5))[0] > 1e-3
    assert hinosf.solve(problem, max_evaluations=2000, seed=1).fun >= -1e-12
    assert not np.allclose(problem.optimum_x, function(name, 5, instance=3).optimum_x)


@pytest.mark.parametrize("dim", [1, 10, 100])
def test_rastrigin_agrees_with_the_plain_formula(dim):
    problem = function("rastrigin", dim)
    for x in [*random_points(problem, 200), problem.optimum_x + 1e-3]:
        z = x - problem.optimum_x
        assert problem.evaluate(x)[0] == pytest.approx(
            (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum(), rel=1e-12, abs=1e-12
        )


def test_rotation_keeps_distances_and_mixes_variables():
    x = random_points(function("sphere", 6))[0]
    assert function("sphere", 6, rotated=True).evaluate(x) == pytest.approx(function("sphere", 6).evaluate(x))
    assert function("discus", 6, rotated=True).evaluate(x) != pytest.approx(function("discus", 6).evaluate(x))


@pytest.mark.parametrize(
    ("name", "number", "dim"), [("bbob-8", 8, 5), ("cec2022-1", 1001, 10), ("cec2013-4", 1104, 2)]
)
def test_suites_come_through_ioh_and_pickle(name, number, dim):
    problem, theirs = pickle.loads(pickle.dumps(function(name, dim))), ioh.get_problem(number, 1, dim)
    result = hinosf.solve(problem, max_evaluations=20_000, seed=1)
    assert result.fun == theirs(result.x) == pytest.approx(problem.optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("rastrign", 2), "did you mean 'rastrigin'"), (("rosenbrock", 1), "dim"), (("cec2022-1", 3), "dim")],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(hinosf.InputError, match=words):
        function(*arguments)
