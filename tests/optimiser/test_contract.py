"""What holds for every combination of operators and settings."""

import functools
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hinosf
from hinosf.internal import OPERATORS as TABLES
from hinosf.internal import PRESETS, Settings
from hinosf.spaces import as_space

BOUNDS = np.array([(-1, 2), (0, 5), (3, 3), (-4, 0.5)], float)
SPACES = {"real": BOUNDS, "binary": hinosf.Binary(6), "permutation": hinosf.Permutation(5)}


def fitting(setting, variables):
    return [name for name, operator in TABLES[setting].items() if variables in operator.variables]


def objective(x):
    return float(np.sin(x * np.arange(1, len(x) + 1)).sum())


def check_run(variables, budget, integrality=None, **options):
    def run():
        seen = []

        def recorded(points):
            seen.extend(points)
            return np.sin(points * np.arange(1, points.shape[1] + 1)).sum(axis=1)

        space = SPACES[variables]
        result = hinosf.minimize(
            recorded, space, vectorized=True, max_evaluations=budget, integrality=integrality, **options
        )
        return result, np.array(seen)

    (result, seen), (_, again) = run(), run()
    assert np.array_equal(seen, again)
    assert result.nfev == len(seen) <= budget
    assert result.nfev == budget or options.get("deterministic")
    assert result.fun == pytest.approx(objective(result.x), abs=1e-12) == result.history[-1, 1]
    if variables == "real":
        assert ((BOUNDS[:, 0] <= seen) & (seen <= BOUNDS[:, 1])).all()
        assert integrality is None or (seen[:, integrality] % 1 == 0).all()
    elif variables == "binary":
        assert np.isin(seen, (0, 1)).all()
    else:
        assert (np.sort(seen) == np.arange(5)).all()


@pytest.mark.parametrize("variables", SPACES)
def test_every_combination_of_operators_keeps_the_contract(variables):
    # Generators and selections only choose cells, so they take turns; all that changes a clone is combined in
    # full.
    turns = {name: itertools.cycle(fitting(name, variables)) for name in ("generator", "selection")}
    names = [name for name in TABLES if name not in turns]
    for seed, chosen in enumerate(itertools.product(*(fitting(name, variables) for name in names))):
        operators = dict(zip(names, chosen, strict=True)) | {name: next(it) for name, it in turns.items()}
        options = {"clones": 8, "local_search_probability": 0.1, "surrogate": False, "share_by_gain": False}
        check_run(variables, 60, seed=seed, **options, **operators)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.data(), st.sampled_from(list(SPACES)))
def test_any_settings_keep_the_contract(data, variables):
    choices = {name: st.sampled_from(fitting(name, variables)) for name in TABLES}
    choices |= {
        name: st.floats(0, 1) for name in ("gamma", "crossover_probability", "local_search_probability")
    }
    choices |= {name: st.integers(1, 12) for name in ("population", "clones", "max_age", "min_genes")}
    choices |= {
        name: st.booleans() for name in ("quasi_newton", "covariance", "deterministic", "adaptive_radius")
    }
    choices |= {"compression": st.floats(0, 100), "mutation_radius": st.floats(1e-9, 1)}
    choices |= {"preset": st.sampled_from(list(PRESETS))}
    if variables == "real":
        choices["integrality"] = st.lists(st.booleans(), min_size=4, max_size=4)
    options = data.draw(st.fixed_dictionaries({"seed": st.integers(0, 99)}, optional=choices))
    check_run(variables, data.draw(st.integers(1, 400)), **options)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(), min_size=1, max_size=30),
    st.sampled_from([{}, {"niching": True}, {"preset": "paper-2016"}]),
)
def test_any_values_can_be_told(values, options):
    optimizer, told = (
        hinosf.Optimizer(BOUNDS, max_evaluations=600, seed=1, **options),
        itertools.cycle(values),
    )
    while not optimizer.done:
        points = optimizer.ask()
        assert ((BOUNDS[:, 0] <= points) & (points <= BOUNDS[:, 1])).all()
        optimizer.tell([next(told) for _ in points])
    result = optimizer.result()  # Values that differ at one point are noise.
    assert result.noisy or result.fun == pytest.approx(np.fmin.reduce(values), nan_ok=True)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        *((variables, {"preset": preset}) for variables in SPACES for preset in PRESETS),
        ("real", {"niching": True}),
        ("real", {"deterministic": True}),
    ],
)
def test_pickling_between_any_two_calls_changes_nothing(variables, options):
    budget = 2500 if variables == "real" else 600

    def run(store):
        optimizer, asked = hinosf.Optimizer(SPACES[variables], max_evaluations=budget, seed=3, **options), []
        while not optimizer.done:
            asked.append(optimizer.ask())
            optimizer = store(optimizer)
            optimizer.tell([objective(x) for x in asked[-1]])
            optimizer = store(optimizer)
        return np.concatenate(asked)

    assert np.array_equal(
        run(lambda same: same), run(lambda optimizer: pickle.loads(pickle.dumps(optimizer)))
    )


def test_the_state_does_not_grow_with_the_run():
    problem = hinosf.problems.function("schaffer-f6", 4)
    optimizer, sizes = hinosf.Optimizer(problem, max_evaluations=10**7, seed=1), []
    for _ in range(10):
        optimizer.advance(problem, evaluations=8000)
        sizes.append(len(pickle.dumps(optimizer)))
    assert max(sizes[5:]) < 1.5 * max(sizes[:5]) < 500_000


CHANGES = {
    "population": 9, "clones": 7, "generator": "halton", "scramble": False, "selection": "rank",
    "crossover": "sbx", "crossover_probability": 0.6, "gamma": 0.0, "narrow_mutation": "polynomial",
    "wide_mutation": "polynomial", "mutation_radius": 0.3, "adaptive_radius": True, "min_genes": 2,
    "extra_genes": 1.0, "repair": False, "local_search": "none", "local_search_probability": 0.5,
    "quasi_newton": False, "covariance": False, "share_by_gain": False, "niching": True, "compression": 20.0,
    "compression_rule": "fixed", "max_age": 2, "trend": False, "scan": False, "immune": False,
    "differential": False, "surrogate": False, "costly": True,
}  # fmt: skip


def creased_objective(x):
    return np.abs(np.cumsum(x) % 2 - 1).max() + np.abs(x).sum() / 9


@functools.cache
def points_tried(function, budget, **changed):
    seen = []
    hinosf.minimize(
        lambda x: seen.append(x) or function(x), BOUNDS, max_evaluations=budget, seed=1, **changed
    )
    return np.array(seen)


@pytest.mark.parametrize("name", Settings.model_fields)
def test_a_setting_changes_the_default_run_exactly_when_it_applies(name):
    budget = {"surrogate": 100, "costly": 400}.get(name, 8000)
    function, space = creased_objective if name == "differential" else objective, as_space(BOUNDS)
    default, changed = points_tried(function, budget), points_tried(function, budget, **{name: CHANGES[name]})
    assert np.array_equal(default, changed) != Settings.resolve({}, space).applies(name, space)
