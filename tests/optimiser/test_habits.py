"""Noise, few evaluations, earlier evaluations, gradients, and what users of SciPy expect."""

import pickle

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist

import hinosf
from hinosf import InputError, minimize

BOX = [(-4, 6)] * 5


def bowl(x):
    return float(np.arange(1, len(x) + 1) @ (x - 0.3) ** 2)


def with_noise(function, seed):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + rng.normal()


def test_under_noise_the_value_is_unbiased_and_its_standard_error_is_right():
    options = {"noisy": True, "max_evaluations": 1500, "portfolio.regression": 0}
    results = [minimize(with_noise(bowl, i), BOX, seed=i, **options) for i in range(30)]
    scores = [(it.fun - bowl(it.x)) / it.fun_stderr for it in results]
    assert abs(np.mean(scores)) < 0.55 and 0.65 < np.std(scores) < 1.4
    assert np.median([bowl(it.x) for it in results]) < 0.1
    assert all(it.nfev == 1500 and it.history[-1, 1] >= it.fun for it in results)


@pytest.mark.parametrize("limit", [{"max_evaluations": 6000}, {"max_generations": 12}, {"max_seconds": 0.1}])
@pytest.mark.parametrize("preset", ["default", "paper-2021"])
@pytest.mark.parametrize("space", [BOX, hinosf.Binary(12), hinosf.Permutation(5)])
def test_noise_is_measured_for_any_variables_preset_and_limit(space, preset, limit):
    result = minimize(with_noise(bowl, 1), space, noisy=True, preset=preset, seed=1, **limit)
    if "max_seconds" not in limit or result.fun_stderr:  # A busy machine may leave no time to measure.
        assert result.fun == pytest.approx(bowl(result.x), abs=6 * result.fun_stderr)


def test_without_the_flag_noise_is_pointed_out():
    assert "is noisy" in minimize(with_noise(bowl, 1), BOX, max_evaluations=1000, seed=1).message
    assert minimize(bowl, BOX, max_evaluations=1000, seed=1).message == "spent the budget of 1000 evaluations"


def test_with_few_evaluations_no_point_is_nearly_one_already_seen():
    def design(x):
        return {"value": bowl(x) + np.exp(x[0] * x[1] / 9), "constraints": [2 - x[0] - x[1] ** 2 / 4]}

    result = minimize(design, BOX, max_evaluations=150, deterministic=True, keep_evaluations=True, seed=1)
    assert pdist(result.evaluations.iloc[:, :5] / 10).min() > 1e-6
    assert result.fun == pytest.approx(minimize(design, BOX, max_evaluations=5000, seed=1).fun, abs=1e-3)


def test_kept_evaluations_have_every_output_and_serve_as_known():
    calls = []

    def cost(a, b):
        calls.append(a)
        return {"value": (a - 1) ** 4 + (b == "x"), "constraints": {"least": 2 - a}, "mass": 3 * a}

    space = {"a": (0, 5), "b": hinosf.Categorical(["x", "y"])}
    first = minimize(cost, space, max_evaluations=300, keep_evaluations=True, seed=1)
    frame = pickle.loads(pickle.dumps(first)).evaluations
    assert list(frame) == ["a", "b", "value", "violation", "constraints.least", "mass"]
    assert frame["a"].tolist() == calls and (frame["mass"] == 3 * frame["a"]).all()
    again = minimize(cost, space, known=frame, max_evaluations=3, seed=2)
    assert (again.x, again.fun, again.constraints) == (first.x, first.fun, first.constraints)
    assert again.nfev == 3 == len(calls) - 300 and again.evaluations is None


def test_known_points_save_evaluations():
    points = np.random.default_rng(0).uniform(-4, 6, (40, 5))
    options = {"max_evaluations": 100, "target": 1e-6, "seed": 1}
    helped = minimize(bowl, BOX, known=(points, list(map(bowl, points))), **options)
    assert helped.success and helped.nfev < minimize(bowl, BOX, **options).nfev / 2


def test_a_known_point_is_no_answer_if_every_new_evaluation_fails():
    rows = [{"value": value, "constraints": {"a": 1 - value}} for value in (0.5, 2.0)]
    result = hinosf.minimize(lambda x: np.nan, [(0, 3)], known=([[0.5], [2.0]], rows), max_evaluations=30)
    assert not result.success and np.isnan(result.fun)


def test_a_known_point_is_not_taken_for_feasible_without_its_constraints():
    known, options = ([[0.3] * 5], [0.0]), {"max_evaluations": 400, "seed": 1}
    assert minimize(bowl, BOX, known=known, constraints=lambda x: 1 - x[0], **options).x[0] >= 1
    inside = minimize(lambda x: {"value": bowl(x), "constraints": 1 - x[0]}, BOX, known=known, **options)
    assert inside.x[0] >= 1


@pytest.mark.parametrize(
    ("known", "words"),
    [(([[0] * 5], [1, 2]), "1 points but 2 values"), (7, "expected")],
)
def test_known_points_that_do_not_fit_are_refused(known, words):
    with pytest.raises(InputError, match=words):
        minimize(bowl, BOX, known=known)


@pytest.mark.parametrize("constraints", [(), optimize.LinearConstraint(np.ones(20), ub=30)])
def test_a_gradient_saves_evaluations(constraints):
    options = {"bounds": [(-2, 3)] * 20, "target": 1e-8, "seed": 1, "constraints": constraints}
    given = minimize(optimize.rosen, jac=optimize.rosen_der, **options)
    paired = minimize(lambda x: (optimize.rosen(x), optimize.rosen_der(x)), jac=True, **options)
    assert given.success and paired.nfev == given.nfev < minimize(optimize.rosen, **options).nfev / 3


def test_it_is_a_method_of_scipys_minimize():
    seen, options = [], {"maxfev": 3000, "seed": 1}
    result = optimize.minimize(
        optimize.rosen, [0, 0], method=hinosf.scipy_method, callback=seen.append, options=options
    )
    assert isinstance(result, optimize.OptimizeResult) and result.x == pytest.approx([1, 1], abs=1e-5)
    assert result.nfev == 3000 and seen[-1].shape == (2,)
    limited = {"bounds": optimize.Bounds(-1, 3), "constraints": {"type": "ineq", "fun": lambda x: x[0] - 2}}
    result = optimize.minimize(bowl, [0, 0], method=hinosf.scipy_method, options=options, **limited)
    assert result.x == pytest.approx([2, 0.3], abs=1e-6)


def test_a_result_reads_like_a_dict_and_says_who_spent_the_evaluations():
    result = minimize(bowl, bounds=BOX, max_evaluations=3000, seed=1)
    assert result["x"] is result.x and dict(result)["nfev"] == 3000 and result.bound is None
    assert sum(result.shares.values()) == pytest.approx(1) and result.shares["generations"] > 0
    assert "generations" not in minimize(bowl, BOX, max_evaluations=3000, seed=1, immune=False).shares


def test_progress_shows_a_bar(capsys):
    minimize(bowl, BOX, max_evaluations=300, progress=True, seed=1)
    assert "300/300" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options", [{}, {"deterministic": True}, {"parallel": 4}, {"constraints": lambda x: -1}]
)
def test_ctrl_c_keeps_even_the_last_evaluation(options):
    calls = []

    def falling(x):
        if len(calls) == 23:
            raise KeyboardInterrupt
        calls.append(x)
        return -len(calls)

    with pytest.warns(RuntimeWarning, match="Interrupted"):
        result = minimize(falling, BOX, preset="paper-2021", seed=1, **options)
    assert (result.fun, result.nfev, result.success) == (-23, 23, False) and np.array_equal(
        result.x, calls[-1]
    )


@pytest.mark.parametrize("size", [1, 3])
def test_telling_the_points_shows_the_right_call(size):
    optimizer = hinosf.Optimizer([(0, 1)] * size, seed=1)
    points = optimizer.ask()
    with pytest.raises(InputError, match=r"call tell\(values\)"):
        optimizer.tell(points, [bowl(x) for x in points])
    optimizer.tell([bowl(x) for x in points])
    assert optimizer.nfev == len(points)
