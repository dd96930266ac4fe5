"""Several points in flight."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hinosf
from hinosf import InputError, Optimizer, minimize
from hinosf.internal import Objective

BOX = [(-5, 5)] * 4
SPACES = [BOX, hinosf.Binary(20), hinosf.Permutation(8)]


def waves(x):
    return float(((x - 1) ** 2 * np.arange(1, len(x) + 1)).sum() + np.sin(3 * x).sum())


def same(a, b):
    return np.array_equal(a.x, b.x) and np.array_equal(a.history, b.history) and a.nfev == b.nfev


@pytest.mark.parametrize("options", [{}, {"preset": "paper-2016"}, {"noisy": True}, {"max_evaluations": 75}])
@pytest.mark.parametrize("space", SPACES)
def test_ask_gives_exactly_that_many_points_until_the_budgets_end(space, options):
    optimizer, counts = (
        Optimizer(space, **{"parallel": 32, "max_evaluations": 1003, "seed": 1, **options}),
        [],
    )
    while not optimizer.done:
        counts.append(len(points := optimizer.ask()))
        optimizer.tell([waves(x) for x in points])
    assert set(counts[:-1]) == {32} and counts[-1] == 11


@pytest.mark.parametrize("options", [{}, {"preset": "paper-2021"}, {"deterministic": True}, {"noisy": True}])
@pytest.mark.parametrize("space", SPACES)
def test_points_can_be_proposed_without_waiting_and_reported_in_any_order(space, options):
    optimizer, rng = (
        Optimizer(space, parallel=8, max_evaluations=600, seed=1, **options),
        np.random.default_rng(0),
    )
    out, values = [optimizer.propose() for _ in range(100)], []
    while out:
        trial = out.pop(rng.integers(len(out)))
        values.append(waves(trial.x))
        optimizer.report(trial, values[-1])
        if len(values) == 300:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        out += filter(None, [optimizer.propose()])
    assert optimizer.done and len(values) == optimizer.nfev == 600
    assert optimizer.result().fun == min(values) or options.get("noisy")


def test_a_trial_cannot_be_reported_twice():
    optimizer = Optimizer(BOX, parallel=2, seed=1)
    optimizer.report(trial := optimizer.propose(), 1.0)
    with pytest.raises(InputError, match="reported already"):
        optimizer.report(trial, 1.0)


@pytest.mark.parametrize("target", [None, 0.0])
def test_the_result_depends_on_parallel_and_not_on_who_evaluates(target, monkeypatch, pytestconfig):
    monkeypatch.syspath_prepend(pytestconfig.rootpath)  # A worker that is not forked imports this file.
    options = {"parallel": 6, "max_evaluations": 500, "seed": 1, "target": target}
    expected = minimize(waves, BOX, **options)
    assert not same(expected, minimize(waves, BOX, **options | {"parallel": 1}))
    assert same(expected, minimize(lambda x: waves(x), BOX, workers=2, **options))
    assert same(expected, minimize(lambda rows: list(map(waves, rows)), BOX, vectorized=True, **options))
    with ThreadPoolExecutor(3) as pool:
        assert same(expected, minimize(waves, BOX, workers=pool.map, **options))

    sliced = Optimizer(problem := Objective(waves, BOX), **options)
    while not sliced.done:
        sliced.advance(problem, evaluations=37)
        sliced = pickle.loads(pickle.dumps(sliced))
    assert same(expected, sliced.result())

    by_hand = Optimizer(BOX, **options)
    out = [by_hand.propose() for _ in range(6)]
    while out:
        by_hand.report(trial := out.pop(0), waves(trial.x))
        out += filter(None, [by_hand.propose()])
        assert [it.number for it in by_hand.pending] == [it.number for it in out]
    assert same(expected, by_hand.result())


def test_results_may_be_used_as_they_arrive():
    options = {"workers": 2, "parallel": 4, "synchronous": False, "max_evaluations": 400}
    result = minimize(lambda x: ((x - 1) ** 2).sum(), BOX, **options)
    assert result.nfev == 400 and result.fun < 1e-10


def test_a_vectorized_function_gets_blocks_from_workers():
    def sizes(rows):
        return {"value": (rows**2).sum(axis=1), "block": np.full(len(rows), len(rows))}

    options = {"preset": "paper-2021", "max_generations": 3, "keep_evaluations": True}
    assert (
        minimize(sizes, BOX, vectorized=True, workers=2, seed=1, **options).evaluations["block"].median()
        == 25
    )


def test_parallel_workers_reach_an_answer_in_far_fewer_rounds():
    def rounds(parallel):
        problem = hinosf.problems.function("rosenbrock", 10, rotated=True)
        result = hinosf.solve(problem, parallel=parallel, target=1e-6, max_evaluations=30_000, seed=1)
        assert result.success
        return result.nfev / parallel

    assert rounds(32) < rounds(1) / 5


def test_with_workers_enough_a_descent_makes_an_iteration_in_every_round():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0] * np.geomspace(1, 100, 5)[:, None]

    def rounds(parallel):
        optimizer = hinosf.Optimizer(
            [(-4, 6)] * 5, parallel=parallel, max_evaluations=10**4, target=1e-8, seed=1
        )
        count = 0
        while not optimizer.done:
            optimizer.tell(np.sum(((optimizer.ask() - 2) @ turn.T) ** 2, axis=1))
            count += 1
        return count

    # Two gradients and a ladder of steps fit in 16 workers, and not in 13.
    assert rounds(16) < 0.75 * rounds(13)
