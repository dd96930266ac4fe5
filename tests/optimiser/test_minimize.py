import doctest
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import hinosf
from hinosf import InputError, minimize
from hinosf._core.history import History
from hinosf._core.jit import specialised

BOX = [(-5, 5)] * 2
PRESETS = ["default", "paper-2021", "paper-2016"]


def sphere(x):
    return float(((x - 1) ** 2).sum())


def same(a, b):
    return np.array_equal(a.x, b.x) and np.array_equal(a.history, b.history) and a.nfev == b.nfev


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def test_the_library_imports_no_framework():
    loaded = python("import sys, hinosf; print(*sys.modules)").split()
    assert {"ray", "optuna", "mlflow", "pandas", "matplotlib"}.isdisjoint(loaded)


@pytest.mark.parametrize("module", [hinosf, hinosf.engine._optimizer])
def test_the_docstrings_examples_hold(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def test_threads_do_not_change_a_result():
    code = (
        "import hinosf; p = hinosf.problems.function('rosenbrock', 100, rotated=True);"
        "r = hinosf.solve(p, max_evaluations=20000, seed=1, share_by_gain=False); print(r.fun, r.x.tolist())"
    )
    assert python(code, OMP_NUM_THREADS="1") == python(code, OMP_NUM_THREADS="4")


@pytest.mark.parametrize(("dim", "generations"), [(25, 1702), (65, 10274), (100, 64987)])
def test_the_2021_preset_meets_the_papers_table_1(dim, generations):
    options = {"preset": "paper-2021", "max_generations": generations, "target": 0.1}
    runs = [
        hinosf.solve(hinosf.problems.function("rastrigin", dim, i), seed=i, **options) for i in range(1, 6)
    ]
    assert sum(run.success for run in runs) >= 3


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "awkward",
    [
        lambda x: math.nan if x[0] < 0.5 else sphere(x),
        lambda x: math.inf if x[0] < 0.5 else sphere(x),
        lambda x: np.array([sphere(x)]),
        lambda x: np.float32(sphere(x)),
        lambda x: (sphere(x), x.fill(99))[0],
    ],
)
def test_awkward_objectives_work(awkward, preset):
    assert minimize(awkward, BOX, max_evaluations=3000, seed=1, preset=preset).x == pytest.approx(
        [1, 1], abs=0.05
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_degenerate_problems_work(preset):
    options = {"seed": 1, "preset": preset, "max_evaluations": 1000}
    assert minimize(lambda x: 7, BOX, **options).fun == 7
    assert minimize(sphere, [(-5, 5)], **options).fun < 1e-3
    assert minimize(sphere, [(3, 3), (-5, 5)], **options).x == pytest.approx([3, 1], abs=0.05)
    assert minimize(sphere, [(3, 3)], **options).fun == 4
    assert minimize(sphere, hinosf.Binary(1), **options).x.tolist() == [1]
    assert minimize(sphere, hinosf.Permutation(1), **options).x.tolist() == [0]
    assert minimize(sphere, BOX, max_evaluations=2, preset=preset).nfev == 2


def test_nothing_finite_is_said_so_and_curves_start_at_the_first_finite_value():
    nothing = minimize(lambda x: math.nan, BOX, max_evaluations=300, seed=1)
    assert not nothing.success and "nothing finite" in nothing.message
    assert nothing.history.shape == (0, 2) and nothing.optima == []
    calls = iter(range(1000))
    late = minimize(lambda x: math.inf if next(calls) < 100 else sphere(x), BOX, max_evaluations=1000, seed=1)
    assert late.history[0, 0] > 100 and np.isfinite(late.history).all() and late.fun < 1e-6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"space": [(5, -5)]}, "reversed"),
        ({"space": [(0, math.inf)]}, "finite"),
        ({"space": [(0, None)]}, "finite"),
        ({"space": [0, 1]}, "pair for each variable"),
        ({"space": [(0.2, 0.8)], "integrality": [True]}, "none lies"),
        ({"integrality": [True] * 3}, "integrality"),
        ({"max_generations": 0}, "max_generations"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"max_seconds": math.nan}, "max_seconds"),
        ({"target": math.nan}, "target"),
        ({"target": math.inf}, "target: must be a finite number"),
        ({"integrality": [0, 2]}, "each true or false"),
        ({"maxiter": 10}, "use max_generations"),
        ({"callback": lambda xk, convergence: None}, "one argument"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns for 2 variables"),
        ({"constraints": NonlinearConstraint(abs, [0, 0, 0], 1)}, "3 bounds for 2 values"),
        ({"constraints": NonlinearConstraint(sum, None, 1)}, "a number or infinity"),
        ({"constraints": lambda x: [x[0] > 2, x[1] - 1]}, "not both"),
        ({"constraints": lambda x: [x[0], x]}, "flat list"),
        ({"seed": -1}, "seed"),
        ({"x0": [9, 0]}, "x0.*outside"),
        ({"gama": 0.5}, "did you mean 'gamma'"),
        ({"gamma": 2}, "gamma.*1, got 2"),
        ({"population": True}, "population"),
        ({"preset": "paper2021"}, "did you mean 'paper-2021'"),
        ({"selection": "saty-2021"}, "did you mean 'saaty-2021'"),
        ({"crossover": "two-point"}, "'two-point' does not suit real"),
        ({"space": hinosf.Binary(3), "local_search": "quasi-newton"}, "'quasi-newton' does not suit binary"),
        ({"space": hinosf.Binary(3), "niching": True}, "niching"),
        ({"constraints": [3]}, "constraints"),
        ({"workers": 0}, "workers"),
        ({"fun": lambda x: None}, "one real number, got None"),
        ({"fun": lambda x: x}, "one real number"),
        ({"vectorized": True}, "a number for each"),
    ],
)
def test_bad_input_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        minimize(**{"fun": sphere, "space": BOX, **options})


def test_ask_and_tell_must_alternate_and_agree():
    optimizer = hinosf.Optimizer(BOX, max_evaluations=5, deterministic=True)
    with pytest.raises(RuntimeError, match="needs an ask"):
        optimizer.tell([1.0])
    points = optimizer.ask()
    with pytest.raises(RuntimeError, match="needs a tell"):
        optimizer.ask()
    with pytest.raises(InputError, match="expected 5"):
        optimizer.tell([1.0])
    optimizer.tell(range(5), violations=[1, 0, 0, 0, 0])
    assert optimizer.done and np.array_equal(optimizer.result().x, points[1])
    with pytest.raises(RuntimeError, match="over"):
        optimizer.ask()


def test_the_objectives_exception_reaches_the_caller():
    error = KeyError("mesh")

    def broken(x):
        raise error

    with pytest.raises(KeyError) as caught:
        minimize(broken, BOX)
    assert caught.value is error


def test_limits_end_a_run_and_say_which():
    unreachable = minimize(sphere, BOX, target=-1, seed=1)
    assert (unreachable.nfev, unreachable.success) == (20_000, False)
    assert minimize(sphere, BOX, target=0.5, seed=1).message == "reached the target"
    assert minimize(sphere, BOX, max_generations=7, seed=1).nit == 7
    assert "0.05 seconds" in minimize(sphere, BOX, max_seconds=0.05).message


def test_a_callback_sees_each_generation_and_can_stop_the_run():
    seen = []
    result = minimize(sphere, BOX, seed=1, callback=lambda so_far: seen.append(so_far.nit) or so_far.nit == 3)
    assert set(seen) == {0, 1, 2, 3} and seen.count(3) == 1 and "callback" in result.message
    assert len(seen) > result.nfev / 40


def test_x0_args_and_scipys_bounds():
    result = minimize(
        lambda x, a, b: float((x != [a, b]).any()),
        Bounds([0, 0], [1, 1]),
        (0.25, 0.75),
        x0=[0.25, 0.75],
        max_evaluations=50,
    )
    assert result.fun == 0 and result.history[0].tolist() == [1, 0]


def test_integer_binary_and_permutation_variables():
    options = {"max_evaluations": 5000, "seed": 1}
    mixed = minimize(lambda x: ((x - [2.3, 0.6]) ** 2).sum(), BOX, integrality=[True, False], **options)
    assert mixed.x == pytest.approx([2, 0.6], abs=1e-6)
    assert minimize(lambda x: -sum(x), hinosf.Binary(300), max_evaluations=20_000, seed=1).fun < -280
    assert minimize(lambda x: abs(x - np.arange(12)).sum(), hinosf.Permutation(12), **options).fun == 0


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(sum, 1, 1),
        LinearConstraint([[1, 1]], 1, 1),
        LinearConstraint([[1, 1]], lb=1),
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (1,)},
        {"type": "ineq", "fun": lambda x: x.sum() - 1},
        Bounds([0.5, 0.5], [9, 9]),
        lambda x: 1 - x.sum(),
        lambda x: x.sum() >= 1,
    ],
)
def test_constraints_in_every_form(constraint):
    result = minimize(lambda x: x @ x, BOX, constraints=constraint, max_evaluations=5000, seed=1)
    assert result.success and result.constr_violation == 0
    assert result.x == pytest.approx([0.5, 0.5], abs=2e-3)


def test_curved_equalities_in_more_variables():
    on_sphere = NonlinearConstraint(lambda x: x @ x, 6, 6)
    result = minimize(np.sum, [(-5, 5)] * 6, constraints=on_sphere, max_evaluations=20_000, seed=1)
    assert result.success and result.fun == pytest.approx(-6, abs=1e-4)


def test_the_equality_tolerance_is_settable_and_a_violation_is_reported():
    options = {"constraints": NonlinearConstraint(sum, 11, 11), "max_evaluations": 2000, "seed": 1}
    strict = minimize(sphere, BOX, **options)
    assert not strict.success and strict.constr_violation == pytest.approx(1, abs=1e-3)
    assert minimize(sphere, BOX, equality_tolerance=1.5, **options).success


def test_a_nan_constraint_is_the_worst_violation():
    undefined = NonlinearConstraint(lambda x: math.nan if x[0] < 0 else 0.0, -1, 1)
    assert (
        0
        <= minimize(lambda x: x[0], [(-4, 5)], constraints=undefined, max_evaluations=2000, seed=1).fun
        < 1e-4
    )


def test_a_deterministic_objective_never_sees_a_point_twice():
    seen = []

    def counted(x):
        seen.append(tuple(x))
        return sphere(x)

    result = minimize(
        counted, [(0, 3)] * 2, integrality=True, max_evaluations=500, deterministic=True, seed=1
    )
    assert len(seen) == len(set(seen)) == result.nfev == 16
    assert "all 16 points" in result.message and result.fun == 0


def test_vectorized_compiled_and_parallel_runs_equal_the_plain_one():
    options = {"max_evaluations": 600, "seed": 1}

    def plain(x, centre):
        return abs(x[0] - centre) + abs(x[1])

    expected = minimize(plain, BOX, (2.0,), **options)
    assert same(
        expected, minimize(lambda x, centre: plain(x.T, centre), BOX, (2.0,), vectorized=True, **options)
    )
    assert same(expected, minimize(plain, BOX, (2.0,), workers=2, **options))
    with ThreadPoolExecutor(3) as pool:
        assert same(expected, minimize(plain, BOX, (2.0,), workers=pool.map, **options))
    assert same(expected, minimize(numba.njit(plain), BOX, (2.0,), **options))


def test_a_compiled_objective_is_not_called_from_python():
    compiled, calls = numba.njit(lambda x: x[0] ** 2), []
    minimize(compiled, BOX, max_evaluations=10)
    sys.setprofile(lambda frame, event, _: calls.append(frame.f_code) if event == "call" else None)
    try:
        minimize(compiled, BOX, max_evaluations=500, preset="paper-2021")
    finally:
        sys.setprofile(None)
    assert calls and compiled.py_func.__code__ not in calls


def test_kept_machine_code_is_never_given_arrays_of_another_type_or_layout():
    second = numba.njit(lambda values: values[1])
    for values in np.arange(3.0, 9), np.arange(3.0, 9)[::2], np.arange(3, 9), np.arange(3, 9, dtype=np.uint8):
        assert specialised(second, values)(values) == values[1]
    assert len(second.signatures) == 4


def test_own_operators_are_used_and_checked():
    def to_centre(clones, genes, radii, box, rng):
        clones[genes > 0] = 1 + 1e-9 * rng.random()

    class OneGuess:
        def __init__(self, x, value, rng):
            self.left = [[1.0, 1.0]]

        def ask(self):
            return self.left

        def tell(self, values):
            self.left = None

    options = {"preset": "paper-2021", "max_generations": 5, "seed": 1}
    assert minimize(sphere, BOX, wide_mutation=to_centre, **options).fun < 1e-17
    assert minimize(sphere, BOX, local_search=OneGuess, local_search_probability=0.1, **options).fun == 0
    assert minimize(sphere, BOX, generator=lambda unit, rng: unit.fill(0.6), **options).fun == 0
    with pytest.raises(InputError, match="crossover made an invalid cell"):
        minimize(sphere, hinosf.Permutation(4), crossover=lambda clones, *rest: clones.fill(0), **options)
    with pytest.raises(InputError, match="selection: weights"):
        minimize(sphere, BOX, selection=lambda fitness, weights, clones, rng: -fitness, **options)


def test_slices_equal_the_whole_run_and_migrants_pass_through_compression():
    problem = hinosf.problems.function("ackley", 5)
    optimizer = hinosf.Optimizer(problem, max_evaluations=3000, seed=1)
    while not optimizer.done:
        optimizer.advance(problem, generations=1)
    assert same(optimizer.result(), hinosf.solve(problem, max_evaluations=3000, seed=1))

    other = hinosf.Optimizer(problem, seed=2, preset="paper-2021")
    other.advance(problem, generations=1)
    best = optimizer.island.emigrants(1)
    assert other.island.immigrate(best._replace(table=best.table.take([0] * 5))) == 1
    assert other.result().fun == optimizer.result().fun


def test_history_is_bounded_and_holds_only_points_that_occurred():
    history = History()
    for evaluation in range(1, 50_001):
        history.add(evaluation, 1 / evaluation)
    curve = history.array(60_000)
    assert 80 < len(curve) <= 200 and curve[0, 0] == 1 and curve[-1].tolist() == [60_000, 1 / 50_000]
    assert np.array_equal(curve[:-1, 1], 1 / curve[:-1, 0])


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "INEQ", "fun": lambda x, least: x[0] - least, "args": 2},
        NonlinearConstraint(lambda x: x[0] < 2, 0, 0),
        NonlinearConstraint(np.diag, [[2, 0], [0, -9]], 9),
    ],
)
def test_rarer_forms_of_constraint_mean_what_they_say(constraint):
    result = minimize(
        sphere, BOX, constraints=constraint, max_evaluations=3000, seed=np.random.RandomState(1)
    )
    assert result.success and result.x == pytest.approx([2, 1], abs=0.01)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_ranks_last(vectorized):
    def cost(x):
        return np.ma.sqrt(x[..., 0]) + 1

    assert minimize(cost, BOX, vectorized=vectorized, max_evaluations=500, seed=1).x[0] >= 0


def test_values_may_be_numbers_of_any_type():
    optimizer = hinosf.Optimizer(BOX, seed=1)
    optimizer.ask()
    optimizer.tell([10**400, 10**20, Fraction(1, 2), np.ma.masked, np.ones(1)])
    assert optimizer.result().fun == 0.5


def test_known_takes_several_tables_folders_and_results(tmp_path):
    def needle(x):
        return -float(x[0] in (0.123, 0.777)) - (x[0] == 0.777)

    (tmp_path / "evaluations.csv").write_text("x0,value\n0.123,-1\n")
    earlier = hinosf.minimize(needle, [(0, 1)], x0=[0.777], max_evaluations=3, keep_evaluations=True)
    assert hinosf.minimize(needle, [(0, 1)], known=[tmp_path], max_evaluations=5).fun == -1
    assert hinosf.minimize(needle, [(0, 1)], known=[tmp_path, earlier], max_evaluations=5).fun == -2
