"""Several objectives: what a returned front promises, for every kind of space and way of running."""

import math
import pickle

import numpy as np
import pytest

import hinosf
from hinosf import Binary, Categorical, InputError, Integer, Optimizer, Ordinal, Permutation, Real
from hinosf.internal import FRONT_FUNCTIONS, hypervolume, spread
from hinosf.problems import function

BOX = [(-1, 2)] * 3
SENSES = {"mass": "min", "life": "max"}


def bowls(x):
    return [x @ x, (x - 1) @ (x - 1)]


def three_bowls(x):
    return [(x - it) @ (x - it) for it in np.eye(3)]


def failing(x):
    return math.nan if x[1] > 0.7 else [x @ x, math.inf if x[2] > 0.9 else (x - 1) @ (x - 1)]


def limited(x):
    return {"value": bowls(x), "constraints": {"gap": 0.3 - abs(x[0] - x[1])}}


def design(p):
    mass = p["wall"] * p["ribs"] * {"steel": 3, "alloy": 1}[p["metal"]] + p.get("coat", 0) + p["bore"]
    return [mass, 9 / (p["wall"] + p["ribs"] + p.get("coat", 0)) + (p["metal"] == "alloy") + 1 / p["bore"]]


DESIGN = {
    "wall": Real(0.1, 10, log=True),
    "ribs": Integer(1, 6),
    "bore": Ordinal([1, 2, 5]),
    "metal": Categorical(["steel", "alloy"]),
    "coat": Real(0, 1, when={"metal": "steel"}),
    "holes": 4,
}
CASES = {
    "reals": (bowls, BOX, 2),
    "three": (three_bowls, BOX, 3),
    "failures": (failing, BOX, 2),
    "constraints": (limited, BOX, 2),
    "mixed": (design, DESIGN, 2),
    "integers": (bowls, [Integer(-4, 9)] * 3, 2),
    "bits": (lambda x: [x @ np.arange(12), (1 - x) @ np.arange(12) ** 2 % 17], Binary(12), 2),
    "order": (lambda x: [np.abs(np.diff(x)).sum(), x @ np.arange(7) % 23], Permutation(7), 2),
}


def values_of(result):
    return np.array([point.fun for point in result.front])


def finish(optimizer, fun, pickled=False):
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer)) if pickled else optimizer
        optimizer.tell([fun(x) for x in points])
    return optimizer.result()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "options",
    [
        {"max_evaluations": 1},
        {"max_evaluations": 30},
        {"max_evaluations": 30, "parallel": 4},
        {"max_evaluations": 900},
        {"max_evaluations": 900, "parallel": 7},
        {"max_evaluations": 900, "deterministic": True},
        {"max_generations": 40},
        {"max_evaluations": 900, "preset": "paper-2021"},
    ],
    ids=str,
)
def test_the_front_is_exactly_the_feasible_evaluations_that_none_dominates(case, options):
    (fun, space, count), seen = CASES[case], {}

    def logged(x):
        returned = fun(x)
        is_dict = isinstance(returned, dict)
        values = returned["value"] if is_dict else returned
        if np.isfinite(values).all() and (not is_dict or returned["constraints"]["gap"] <= 0):
            seen[repr(x if isinstance(x, dict) else x.tolist())] = tuple(map(float, values))
        return returned

    result = hinosf.minimize(logged, space, objectives=count, seed=1, **options)
    rows = np.array(list(seen.values())).reshape(-1, count)
    best = {tuple(row) for row in rows if not ((rows <= row).all(axis=1) & (rows < row).any(axis=1)).any()}
    front = [tuple(point.fun) for point in result.front]
    assert front == sorted(set(front) & set(best))
    # Any other gains only by rounding.
    assert all((np.array(front) <= it + 1e-12 * np.fmax(np.abs(it), 1)).all(axis=1).any() for it in best)
    for point in result.front:
        assert seen[repr(point.x if case == "mixed" else point.x.tolist())] == tuple(point.fun)
    assert result.success == bool(best)
    assert not best or tuple(result.fun) in best
    assert result.nfev <= options.get("max_evaluations", math.inf)


@pytest.mark.parametrize("case", ["constraints", "three", "order"])
@pytest.mark.parametrize("budget", [25, 500])
def test_a_run_that_is_pickled_at_every_step_finds_the_same_front(case, budget):
    fun, space, count = CASES[case]
    options = {"objectives": count, "max_evaluations": budget, "seed": 2}
    whole = hinosf.minimize(fun, space, **options)
    assert np.array_equal(values_of(whole), values_of(finish(Optimizer(space, **options), fun, pickled=True)))
    assert np.array_equal(pickle.loads(pickle.dumps(whole)).choose().fun, whole.fun)


def test_slices_workers_and_vectors_do_not_change_the_front():
    problem, options = function("zdt3", 4), {"max_evaluations": 800, "seed": 1}
    expected, sliced = values_of(hinosf.solve(problem, **options)), Optimizer(problem, **options)
    while not sliced.done:
        sliced.advance(problem, evaluations=70)
        sliced.result()
    assert np.array_equal(values_of(sliced.result()), expected)
    assert np.array_equal(values_of(hinosf.solve(problem, workers=map, **options)), expected)
    for shape in (np.asarray, lambda rows: tuple(rows.T)):
        result = hinosf.minimize(
            lambda x, shape=shape: shape(problem.evaluate_batch(x).objectives),
            [(0, 1)] * 4,
            objectives=2,
            vectorized=True,
            **options,
        )
        assert np.array_equal(values_of(result), expected)


def beam(wall):
    return {"mass": wall, "life": math.sqrt(wall), "constraints": {"thin": 1 - wall}, "note": "ok"}


def test_named_objectives_keep_their_signs_and_their_table_serves_as_known(tmp_path):
    options = {"objectives": SENSES, "seed": 1}
    result = hinosf.minimize(beam, {"wall": (0, 9)}, max_evaluations=400, keep_evaluations=True, **options)
    assert result.front[0].fun == pytest.approx({"mass": 1, "life": 1}, abs=1e-3)
    assert result.front[-1].fun == pytest.approx({"mass": 9, "life": 3})
    assert result.constraints == {"thin": 1 - result.x["wall"]}
    assert f"{len(result.front)} points" in repr(result)
    frame = result.evaluations
    assert list(frame) == ["wall", "mass", "life", "violation", "constraints.thin", "note"]
    assert np.allclose(frame.life**2, frame.wall)
    frame.drop(columns="note").to_csv(tmp_path / "known.csv", index=False)
    for known in (frame, tmp_path / "known.csv"):
        again = hinosf.minimize(beam, {"wall": (0, 9)}, max_evaluations=20, known=known, **options)
        assert (again.front[0].fun, again.known_wrong) == (pytest.approx(result.front[0].fun), 0)


def test_known_points_reach_the_front_only_with_fresh_values():
    known = [[2, 2, 2], [-1, 0, 2]], [[-5, -6], [-6, -5]]
    result = hinosf.minimize(bowls, BOX, objectives=2, known=known, max_evaluations=40, seed=1)
    assert values_of(result).min() >= 0
    assert result.known_wrong == 2


def test_under_noise_the_values_are_unbiased_means_of_fresh_evaluations():
    rng, errors = np.random.default_rng(0), []
    for seed in range(3):
        result = hinosf.minimize(
            lambda x: bowls(x) + rng.normal(0, 0.1, 2),
            BOX,
            objectives=2,
            noisy=True,
            max_evaluations=1500,
            seed=seed,
        )
        assert min(point.fun_samples for point in result.front) >= 4
        errors += [point.fun - bowls(point.x) for point in result.front]
    assert abs(np.mean(errors)) < 0.015
    assert np.std(errors) == pytest.approx(np.mean([it.fun_stderr for it in result.front]), rel=0.4)


def test_islands_take_their_own_parts_and_pass_on_cells():
    problem = function("zdt1", 4)
    islands = [Optimizer(problem, max_evaluations=3000, seed=seed) for seed in range(2)]
    for index, island in enumerate(islands):
        island.island.focus_on_front_segment(index, 2)
        island.advance(problem)
    first, second = (np.median(values_of(it.result())[:, 0]) for it in islands)
    assert first < 0.3 < 0.5 < second
    before = hypervolume(values_of(islands[0].result()), [1, 1])
    assert islands[0].island.immigrate(islands[0].island.emigrants(20)) == 0
    assert islands[0].island.immigrate(islands[1].island.emigrants(20)) > 5
    assert hypervolume(values_of(islands[0].result()), [1, 1]) > before


def test_without_a_feasible_point_the_front_is_empty_and_the_answer_is_the_nearest():
    options = {"objectives": 2, "max_evaluations": 400, "seed": 1}
    result = hinosf.minimize(bowls, BOX, constraints=lambda x: 3 - x[0], **options)
    assert (result.front, result.success, result.x[0], result.constr_violation) == (
        [],
        False,
        2,
        pytest.approx(1),
    )
    assert result.fun.tolist() == bowls(result.x)
    with pytest.raises(InputError, match="front is empty"):
        result.choose()
    assert not hinosf.minimize(lambda x: math.nan, BOX, **options).success


@pytest.mark.parametrize("budget", [60, 1000])
def test_infinite_bounds_need_only_a_start(budget):
    space = [(-math.inf, math.inf)] * 3
    result = hinosf.minimize(bowls, space, objectives=2, x0=[3, 3, 3], max_evaluations=budget, seed=1)
    assert hypervolume(values_of(result), [3, 3]) > 6


def test_a_problem_must_state_that_it_has_several_objectives():
    problem = function("zdt1", 3)
    problem.evaluate_batch, problem.objectives = function("zdt1", 3).evaluate_batch, None
    with pytest.raises(InputError, match="expected 1 values for each point, got 2"):
        hinosf.solve(problem, max_evaluations=20)


def test_patience_ends_a_run_whose_front_is_complete():
    result = hinosf.minimize(bowls, [Integer(-2, 2)] * 2, objectives=2, patience=200, seed=1)
    assert values_of(result).tolist() == [[0, 2], [1, 1], [2, 0]]
    assert result.nfev < 1000


def test_trials_may_be_reported_in_any_order_or_given_up():
    optimizer = Optimizer(BOX, objectives=2, max_evaluations=300, parallel=5, seed=1)
    while trials := [it for it in (optimizer.propose() for _ in range(5)) if it]:
        for trial in reversed(trials):
            optimizer.report(trial, None if trial.number % 7 == 0 else bowls(trial.x))
    assert hypervolume(values_of(optimizer.result()), [3, 3]) > 7


@pytest.mark.parametrize("count", [2, 4])
def test_a_large_front_is_thinned_and_keeps_its_ends(count):
    front = np.random.default_rng(1).dirichlet(np.ones(count), 5000)
    kept = front[spread(front, 100)]
    assert 90 <= len(kept) <= 100
    assert np.array_equal([kept.min(axis=0), kept.max(axis=0)], [front.min(axis=0), front.max(axis=0)])


def test_a_returned_front_has_at_most_1000_points():
    result = hinosf.minimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], objectives=2, max_evaluations=5000, seed=1)
    assert 900 < len(result.front) <= 1000
    assert values_of(result)[[0, -1], 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "budget", "volume", "share"),
    [
        ("zdt1", 3000, 2 / 3, 0.99),
        ("zdt2", 3000, 1 / 3, 0.99),
        ("zdt1", 60, 2 / 3, 0.9),
        ("dtlz2", 3000, 1 - math.pi / 6, 0.9),
    ],
)
def test_the_front_comes_near_the_true_one(name, budget, volume, share):
    values = values_of(hinosf.solve(function(name, 6), max_evaluations=budget, seed=1))
    assert share * volume < hypervolume(values, np.ones(values.shape[1])) <= volume


@pytest.mark.parametrize("name", FRONT_FUNCTIONS)
def test_the_test_problems_agree_with_pymoo(name):
    problems = pytest.importorskip("pymoo.problems")
    options = {"n_obj": 4} if name.startswith("dtlz") else {}
    ours, theirs = (
        function(name, 7, objectives=options.get("n_obj")),
        problems.get_problem(name, n_var=7, **options),
    )
    assert np.array_equal([ours.space.low, ours.space.high], theirs.bounds())
    points = np.random.default_rng(1).uniform(ours.space.low, ours.space.high, (20, 7))
    assert np.allclose(ours.evaluate_batch(points).objectives, theirs.evaluate(points))


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        (three_bowls, {"objectives": 2}, "expected 2 values for each point, got 3"),
        (sum, {"objectives": 2}, "expected 2 values for each point, got 1"),
        (bowls, {}, "that compete, give objectives=2"),
        (lambda x: ["a", "b"], {"objectives": 2}, "real number"),
        (lambda x: {"mass": 1, "lief": 2}, {"objectives": SENSES}, "no 'life'; did you mean 'lief'"),
        (lambda x: {"mass": 1, "life": 2}, {"objectives": 2}, "a dict with them as 'value'"),
        (lambda x: x, {"objectives": 2, "vectorized": True}, "must return shape"),
        (bowls, {"objectives": 11}, "at most 10, got 11"),
        (bowls, {"objectives": 0}, "expected their number"),
        (bowls, {"objectives": ["min", "max"]}, "a different name"),
        (bowls, {"objectives": {"mass": "low", "life": "max"}}, "'mass' must be 'min' or 'max'"),
        (bowls, {"objectives": 2, "target": 0}, "target: is for one objective"),
        (bowls, {"objectives": 2, "jac": True}, "jac: is for one objective"),
        (sum, {"prefer": [(0, 1, 3)]}, "needs several objectives"),
        (pytest.fail, {"objectives": SENSES, "prefer": [("mas", "life", 3)]}, "did you mean 'mass'"),
    ],
)
def test_a_mistake_gets_one_clear_error(fun, options, words):
    with pytest.raises(InputError, match=words):
        hinosf.minimize(fun, BOX, max_evaluations=20, **options)


@pytest.mark.parametrize("parallel", [1, 8])
def test_a_front_spreads_along_a_curved_equality(parallel):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    options = {"constraints": circle, "max_evaluations": 3000, "parallel": parallel, "seed": 1}
    values = np.array([it.fun for it in hinosf.minimize(tuple, [(0, 2)] * 2, objectives=2, **options).front])
    angles = np.arctan2(*values.T)
    assert np.abs(np.hypot(*values.T) - 1).max() < 1e-6
    assert np.diff([0, *np.sort(angles), np.pi / 2]).max() < 0.2


def test_patience_ends_a_noisy_front_after_its_fresh_evaluations():
    rng = np.random.default_rng(1)
    options = {"objectives": 2, "noisy": True, "patience": 20, "max_evaluations": 5000, "seed": 1}
    result = hinosf.minimize(
        lambda x: [x @ x + rng.normal(), 1 - x[0] + rng.normal()], [(-1, 1)] * 2, **options
    )
    assert result.nfev < 1000 and all(point.fun_samples >= 3 for point in result.front)


@pytest.mark.parametrize("budget", [80, 2000])
def test_noise_is_noticed_with_several_objectives(budget):
    rng = np.random.default_rng(1)
    result = hinosf.minimize(
        lambda x: np.array([x[0], 1 - x[0]]) + rng.normal(0, 0.2, 2),
        [(0, 1)] * 2,
        objectives=2,
        max_evaluations=budget,
        seed=1,
    )
    assert result.noisy and all(point.fun_samples >= 3 for point in result.front)
    assert np.mean([point.fun.sum() for point in result.front]) == pytest.approx(1, abs=0.25)
