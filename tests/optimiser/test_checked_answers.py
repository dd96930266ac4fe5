"""An answer is a point that the objective has evaluated, under noise too, and no fault loses it."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize

import hinosf
from hinosf import InputError, Optimizer, minimize

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return 10 + (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


def recorded(function):
    def call(x):
        call.points.append(tuple(x))
        return function(x)

    call.points = []
    return call


def with_noise(function, seed, size=2.0):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + rng.uniform(-size, size)


@pytest.mark.parametrize(("budget", "parallel"), [(4, 1), (5, 4), (12, 8), (64, 64)])
@pytest.mark.parametrize("objectives", [None, 2])
def test_a_noisy_answer_is_measured_afresh_however_many_workers_there_are(budget, parallel, objectives):
    noisy = with_noise(bowl, 1)
    function = recorded((lambda x: [noisy(x), noisy(1 - x)]) if objectives else noisy)
    result = minimize(
        function, SQUARE, max_evaluations=budget, parallel=parallel, noisy=True, objectives=objectives, seed=1
    )
    assert len(function.points) == budget
    assert function.points.count(tuple(result.x)) >= result.fun_samples > 0


def test_a_known_point_is_judged_by_the_limit_that_holds_now():
    def at_least(limit):
        return lambda x: {"value": x[0], "constraints": {"floor": limit - x[0]}}

    first = minimize(at_least(1), [(0, 5)], max_evaluations=200, seed=1, keep_evaluations=True)
    second = minimize(at_least(2), [(0, 5)], max_evaluations=200, seed=1, known=first.evaluations)
    assert second.success and second.fun == pytest.approx(2, abs=1e-4) and second.known_wrong > 0


@pytest.mark.parametrize("budget", [1, 2, 5, 40, 400])
@pytest.mark.parametrize("keys", [{}, {"deterministic": True}, {"parallel": 4}, {"preset": "paper-2021"}])
def test_the_answer_was_evaluated_whatever_is_known(budget, keys):
    points = np.random.default_rng(0).random((30, 2))
    fine = recorded(bowl)
    result = minimize(
        fine, SQUARE, max_evaluations=budget, seed=1, known=(points, [bowl(x) - 5 for x in points]), **keys
    )
    assert tuple(result.x) in fine.points and result.fun == bowl(result.x)
    assert result.nfev == len(fine.points) <= budget


def test_a_known_crash_is_not_evaluated_again_under_deterministic():
    function, whole = recorded(lambda x: float(x[0])), {"integrality": True, "deterministic": True}
    result = minimize(function, [(0, 5)], max_evaluations=6, seed=1, known=([[0]], [math.nan]), **whole)
    assert (0,) not in function.points and result.fun == 1


@pytest.mark.parametrize("parallel", [1, 4])
def test_an_exception_carries_the_result_so_far(parallel):
    values = []

    def function(x):
        if len(values) == 499:
            raise KeyError("mesh")
        values.append(bowl(x))
        return values[-1]

    with pytest.raises(KeyError, match="mesh") as caught:
        minimize(function, SQUARE, max_evaluations=5000, seed=1, parallel=parallel)
    assert caught.value.result.fun == min(values) and not caught.value.result.success
    assert pickle.loads(pickle.dumps(caught.value)).result.fun == min(values)


@pytest.mark.parametrize("gives_up", [False, True])
def test_a_lost_trial_does_not_hold_up_the_search(gives_up):
    optimizer = Optimizer([(-5, 5)] * 4, max_evaluations=2000, seed=1)
    lost = optimizer.propose()
    if gives_up:
        optimizer.report(lost, None)
    while trial := optimizer.propose():
        optimizer.report(trial, float((trial.x - 1) @ (trial.x - 1)))
    assert optimizer.result().fun < 1e-8 and optimizer.done == gives_up


def test_a_trial_of_another_optimizer_is_refused():
    mine, other = Optimizer(SQUARE, seed=1), Optimizer(SQUARE, seed=1)
    mine.propose()
    with pytest.raises(InputError, match="another Optimizer"):
        mine.report(other.propose(), 1.0)


@pytest.mark.parametrize("budget", [6, 20, 90, 1000])
def test_noise_is_noticed_and_no_lucky_draw_is_reported(budget):
    results = [
        minimize(with_noise(bowl, seed), SQUARE, max_evaluations=budget, seed=seed, x0=[0.3, 0.6])
        for seed in range(20 if budget < 50 else 8)
    ]
    assert all(it.noisy and it.fun_stderr and it.nfev <= budget for it in results)
    errors = [it.fun - bowl(it.x) for it in results]
    assert abs(np.mean(errors)) < 3.5 * np.std(errors) / math.sqrt(len(errors))


def test_jitter_in_the_last_digits_is_no_noise():
    result = minimize(with_noise(bowl, 1, size=1e-13), SQUARE, max_evaluations=300, seed=1)
    assert not result.noisy and result.fun_stderr is None and result.fun < 10 + 1e-9


@pytest.mark.parametrize("keys", [{"deterministic": True}, {"preset": "paper-2021"}])
def test_no_point_is_repeated_to_look_for_noise(keys):
    result = minimize(with_noise(bowl, 1), SQUARE, max_evaluations=90, seed=1, **keys)
    assert not result.noisy and "noise check" not in result.shares


def test_the_noisiest_choice_does_not_win():
    mean, spread = {"a": 0, "b": 1, "c": 1.5, "d": 2}, {"a": 0.2, "b": 0.2, "c": 4, "d": 1}
    winners = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda kind, rng=rng: rng.normal(mean[kind], spread[kind]),
            {"kind": hinosf.Categorical(list(mean))},
            max_evaluations=400,
            seed=seed,
            noisy=True,
        )
        winners.append(result.x["kind"])
    assert winners.count("a") >= 9


def test_the_noisiest_place_does_not_win():
    ends = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        function = lambda x, rng=rng: rng.normal((x[0] - 0.2) ** 2 * 4, 0.05 + 3 * x[0] ** 2)  # noqa: E731
        ends.append(minimize(function, [(0, 1)], max_evaluations=600, seed=seed, noisy=True).x[0])
    assert np.median(np.abs(np.subtract(ends, 0.2))) < 0.08 and max(ends) < 0.5


@pytest.mark.parametrize("budget", [90, 1000])
def test_a_noisy_constraint_is_met_near_the_optimum(budget):
    results = []
    for seed in range(8):
        rng = np.random.default_rng(seed)

        def function(x, rng=rng):
            return {
                "value": x.sum() + rng.normal(0, 0.02),
                "constraints": 0.4 - x.sum() + rng.normal(0, 0.02),
            }

        results.append(minimize(function, SQUARE, max_evaluations=budget, seed=seed, noisy=True))
    assert all(0.38 < it.x.sum() < 0.5 for it in results)
    assert sum(it.success for it in results) >= 7


@pytest.mark.parametrize("keys", [{}, {"deterministic": True}, {"parallel": 3}, {"preset": "paper-2021"}])
def test_patience_ends_a_run_that_has_stopped_gaining(keys):
    function = recorded(lambda x: round(bowl(x), 3))
    result = minimize(function, SQUARE, max_evaluations=100_000, patience=200, seed=1, **keys)
    values = [round(bowl(x), 3) for x in function.points]
    assert 200 <= len(values) - 1 - int(np.argmin(values)) <= 202 and "200" in result.message


def test_single_steps_move_each_variable_from_the_best_point():
    function, optimizer = recorded(bowl), Optimizer(SQUARE, max_evaluations=60, seed=1)
    optimizer.end_with_single_steps()
    while not optimizer.done:
        optimizer.tell([function(x) for x in optimizer.ask()])
    steps = np.array(function.points[-4:]) - optimizer.result().x
    assert sorted(steps.round(3).tolist()) == [[-0.1, 0], [0, -0.1], [0, 0.1], [0.1, 0]]


def by_scipy(function=bowl, **keys):
    keys = {"bounds": SQUARE, "options": {"max_evaluations": 300, "seed": 1}} | keys
    return optimize.minimize(function, [0.9, 0.9], method=hinosf.scipy_method, **keys)


def test_scipys_result_prints():
    assert "fun: 10.0" in str(by_scipy())


def test_one_pair_of_bounds_serves_all_variables():
    assert by_scipy(bounds=[(0.5, 1)]).x == pytest.approx([0.5, 0.6], abs=1e-4)


def test_basinhopping_takes_the_method_with_bounds():
    keys = {"method": hinosf.scipy_method, "bounds": SQUARE, "options": {"max_evaluations": 100, "seed": 1}}
    result = optimize.basinhopping(bowl, [0.9, 0.9], niter=3, stepsize=5, minimizer_kwargs=keys, rng=1)
    assert result.fun == pytest.approx(10)


def stop_by_exception(intermediate_result):
    raise StopIteration


@pytest.mark.parametrize(("callback", "status"), [(lambda x: np.True_, 0), (stop_by_exception, 99)])
def test_a_callback_stops_the_run_as_in_scipy(callback, status):
    result = by_scipy(callback=callback, options={"max_evaluations": 100_000})
    assert result.nfev < 5000 and result.status == status and result.success == (status == 0)


def test_tol_is_refused_by_name():
    with pytest.raises(InputError, match="tol"):
        by_scipy(tol=1e-3)


def test_patience_waits_until_every_start_is_evaluated():
    starts = [[0.1], [0.5], [0.6], [0.7], [0.8], [0.0]]
    assert hinosf.minimize(lambda x: x[0] ** 2, [(-1, 1)], x0=starts, patience=3, seed=1).fun == 0


@pytest.mark.parametrize("seed", range(6))
def test_under_rare_outliers_an_answer_is_not_shown_to_be_worse_than_the_start(seed):
    rng = np.random.default_rng(seed)

    def value(x):
        return x @ x - 5 * (rng.random() < 0.03)

    result = hinosf.minimize(value, [(-1, 2)] * 2, x0=[0, 0], noisy=True, max_evaluations=200, seed=seed)
    assert result.fun <= result.start.fun + 2 * np.hypot(result.fun_stderr, result.start.fun_stderr)
