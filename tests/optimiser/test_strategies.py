"""What holds for every strategy in the table."""

import pickle

import numpy as np
import pytest

import hinosf
from hinosf._portfolio.registry import STRATEGIES

BOX = [(-3.0, 4.0)] * 3
MIXED = [hinosf.Integer(0, 9), hinosf.Categorical(range(3)), (-3.0, 4.0)]


def rugged(x):
    return float(x @ x - 2 * np.cos(5 * x).sum())


def creased(x):
    return float(np.abs(np.cumsum(x) % 2 - 1).max() + np.abs(x).sum() / 9)


def knapsack(x):
    return {"value": -float(x @ np.arange(len(x))), "constraints": [x.sum() - 4.0]}


CASES = {
    "ImmuneNetwork": (hinosf.Permutation(7), creased, 600, {}),
    "LShadeStrategy": (BOX, creased, 1500, {"portfolio.lshade_from": 10}),
    "HillClimbingStrategy": (hinosf.Binary(20), creased, 600, {}),
    "AnnealingStrategy": (hinosf.Permutation(7), creased, 600, {}),
    "LinearModelStrategy": (hinosf.Binary(12), knapsack, 200, {}),
    "RegressionStrategy": (BOX, rugged, 200, {"noisy": True, "portfolio.modelled": 1}),
    "NoisyCmaEsStrategy": (BOX, rugged, 1000, {"noisy": True}),
    "ResponseSurfaceStrategy": (MIXED, rugged, 400, {"portfolio.modelled": 1}),
    "SurrogateStrategy": (MIXED, rugged, 40, {}),
    "Niching": (BOX, rugged, 1000, {"niching": True}),
}
"""The space, function, budget and settings that a strategy needs, if a rugged box will not do."""


def lies_in(space, x):
    if space.kind == "real":
        return ((space.low <= x) & (x <= space.high) & ~(space.integer & (x % 1 != 0))).all()
    return set(x.tolist()) <= {0, 1} if space.kind == "binary" else sorted(x) == list(range(space.size))


@pytest.mark.parametrize("parallel", [1, 4])
@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda it: it.__name__)
def test_a_strategy_runs_stays_in_the_space_survives_failures_and_can_be_pickled(strategy, parallel):
    space, function, budget, settings = CASES.get(strategy.__name__, (BOX, rugged, 2000, {}))

    def run(pickles):
        optimizer = hinosf.Optimizer(space, max_evaluations=budget, parallel=parallel, seed=1, **settings)
        seen, spent = [], 0
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(
                [np.nan if (len(seen) + i) % 97 == 20 else function(x) for i, x in enumerate(points)]
            )
            seen.extend(points)
            portfolio = getattr(optimizer._run.coordinator, "_searching", optimizer._run.coordinator)
            if (now := sum(it.spent for it in portfolio._strategies if type(it) is strategy)) > spent:
                optimizer = pickle.loads(pickle.dumps(optimizer)) if pickles and spent < 60 else optimizer
                spent = now
        return np.array(seen), spent, optimizer._run.context.space

    (seen, spent, searched), (again, _, _) = run(False), run(True)
    assert spent > 0 and len(seen) == budget and np.array_equal(seen, again)
    assert all(lies_in(searched, x) for x in seen)


@pytest.mark.parametrize("strategy", [it for it in STRATEGIES if it.setting], ids=lambda it: it.__name__)
def test_a_factor_of_zero_leaves_a_strategy_out(strategy):
    space, function, budget, settings = CASES.get(strategy.__name__, (BOX, rugged, 2000, {}))
    settings = settings | {f"portfolio.{strategy.setting}": 0}
    optimizer = hinosf.Optimizer(space, max_evaluations=budget, seed=1, **settings)
    while not optimizer.done:
        optimizer.tell([function(x) for x in optimizer.ask()])
    portfolio = getattr(optimizer._run.coordinator, "_searching", optimizer._run.coordinator)
    assert strategy not in map(type, portfolio._strategies) and optimizer.nfev == budget


def test_the_models_part_of_a_run_shrinks_without_a_jump_and_not_under_costly():
    def modelled(budget, **settings):
        result = hinosf.minimize(rugged, BOX[:2], max_evaluations=budget, seed=1, **settings)
        return result.shares.get("surrogate", 0) * budget

    assert modelled(100) == pytest.approx(modelled(104), abs=8)
    assert 100 > modelled(104) > modelled(200) > modelled(400) > modelled(1000) == 0
    assert modelled(1000, costly=True) == pytest.approx(300, abs=10)


def test_the_search_for_few_evaluations_learns_where_they_fail():
    def design(x):
        return np.nan if x.sum() < 1 else float(x @ x)

    runs = [
        hinosf.minimize(design, BOX[:2], max_evaluations=60, keep_evaluations=True, seed=it)
        for it in range(5)
    ]
    assert np.median([it.evaluations.value.isna().sum() for it in runs]) <= 35
    assert np.median([it.fun for it in runs]) < 0.55
