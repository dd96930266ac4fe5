"""Wide boxes, variables of very different sizes, and constraints of every scale."""

import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, milp, rosen

import hinosf
from hinosf import minimize

SEEDS = pytest.mark.parametrize("seed", range(3))
TIMES = np.linspace(0, 3000, 30)


@SEEDS
@pytest.mark.parametrize("reach", [1e10, 1e20])
def test_a_start_sets_the_scale_in_a_wide_box(reach, seed):
    assert minimize(rosen, [(-reach, reach)] * 3, x0=[0.5] * 3, max_evaluations=5000, seed=seed).fun < 1e-8


def decay_misfit(x):
    return ((x[0] * np.exp(-x[1] * TIMES) - 250 * np.exp(-0.0013 * TIMES)) ** 2).sum()


@SEEDS
@pytest.mark.parametrize(("x0", "budget"), [([200, 0.001], 5000), (None, 20_000)])
def test_variables_of_very_different_sizes_are_fitted(x0, budget, seed):
    assert minimize(
        decay_misfit, [(0, 1e9)] * 2, x0=x0, max_evaluations=budget, target=1e-8, seed=seed
    ).success


@pytest.mark.parametrize("preset", ["default", "paper-2021"])
@pytest.mark.parametrize("bounds", [(-sys.float_info.max, sys.float_info.max), (-np.inf, np.inf), (0, None)])
def test_with_a_start_bounds_may_be_endless(bounds, preset):
    result = minimize(
        lambda x: (x[0] - 3) ** 2, [bounds], x0=[1], max_evaluations=2000, seed=1, preset=preset
    )
    assert result.x == pytest.approx([3], abs=1e-6 if preset == "default" else 0.01)


def test_a_start_that_is_outside_by_rounding_is_moved_onto_the_bound():
    assert minimize(lambda x: -x[0], [(0, 0.3)], x0=[0.1 + 0.2], max_evaluations=1).x.tolist() == [0.3]


@SEEDS
@pytest.mark.parametrize("declared", [True, False])
def test_plants_are_opened_at_the_least_cost(declared, seed):
    costs = np.array([90, 60, 120, 40, 75, 2, 3.5, 1.2, 5, 2.6])
    capacities = np.array([40.0, 30, 60, 25, 45])
    rows = np.vstack((np.hstack((-np.diag(capacities), np.eye(5))), [0] * 5 + [1] * 5))
    ranges = [-np.inf] * 5 + [110], [0] * 5 + [110]
    constraint = LinearConstraint(rows, *ranges) if declared else NonlinearConstraint(rows.dot, *ranges)
    bounds = [(0, 1)] * 5 + [(0, it) for it in capacities]
    options = {"integrality": [1] * 5 + [0] * 5, "max_evaluations": 20_000, "target": 449.0001}
    result = minimize(costs.dot, bounds, constraints=constraint, seed=seed, **options)
    assert result.success and result.fun == pytest.approx(449, abs=1e-4)


@pytest.mark.parametrize("form", [np.array, sparse.dok_array])
def test_a_transport_problem_with_a_redundant_equality_is_solved(form):
    i, j = np.indices((4, 5))
    costs = (1 + (3 * i + 5 * j + i * j) % 9).ravel()
    rows = np.vstack([(i == k).ravel() for k in range(4)] + [(j == k).ravel() for k in range(5)]) * 1.0
    totals = [30, 40, 50, 60, 20, 30, 40, 40, 50]
    constraint = LinearConstraint(form(rows), totals, totals)
    options = {"constraints": constraint, "max_evaluations": 3000, "target": 430.0005, "surrogate": False}
    result = minimize(costs.dot, [(0, 60)] * 20, seed=1, **options)
    assert result.success and result.fun == pytest.approx(430, abs=1e-3)
    assert rows @ result.x == pytest.approx(totals, abs=1e-6)


@pytest.mark.parametrize("parallel", [1, 4])
def test_the_default_tolerance_tightens_for_a_tiny_constraint(parallel):
    options = {"constraints": NonlinearConstraint(sum, 6e-9, 6e-9), "parallel": parallel, "seed": 1}
    result = minimize(lambda x: ((1e9 * x) ** 2).sum(), [(0, 1e-8)] * 2, max_evaluations=2000, **options)
    assert result.success and result.x == pytest.approx([3e-9, 3e-9], rel=1e-3)


def test_the_default_tolerance_never_loosens():
    huge = NonlinearConstraint(lambda x: 1e6 * x.sum(), 1e6, 1e6)
    result = minimize(lambda x: x @ x, [(-5, 5)] * 2, constraints=huge, max_evaluations=2000, seed=1)
    assert result.success and abs(result.constraints[0] - 1e6) <= 1e-6


def test_constraints_of_very_different_sizes_are_each_met_and_named():
    def beam(x):
        return {"value": x @ x, "constraints": {"stress": 1e9 * (1 - x[0]), "sag": 1e-9 * (2 - x[1])}}

    separate = {"linear": LinearConstraint([[0, 0, 1]], 3), "curved": lambda x: x @ x - 50}
    result = minimize(beam, [(-5, 5)] * 3, constraints=separate, max_evaluations=300, seed=1)
    assert result.success and result.x == pytest.approx([1, 2, 3], abs=1e-6)
    assert result.constraints == pytest.approx({"stress": 0, "sag": 0, "linear": 3, "curved": -36}, abs=1e-2)


def test_constraints_keep_their_numbers_when_a_linear_one_comes_first():
    constraints = [LinearConstraint(np.eye(2), [1, 2]), lambda x: x[0] - 4]
    result = minimize(lambda x: x @ x, [(-5, 5)] * 2, constraints=constraints, max_evaluations=300, seed=1)
    assert result.constraints == pytest.approx({0: 1, 1: 2, 2: -3})


def test_keep_feasible_spares_the_objective_the_points_that_break_it():
    def root(x):
        assert x[0] >= x[1]
        return np.sqrt(x[0] - x[1]) + (x[1] - 1) ** 2

    ordered = LinearConstraint([[1, -1]], 0, keep_feasible=True)
    assert minimize(root, [(-5, 5)] * 2, constraints=ordered, max_evaluations=3000, seed=1).fun < 1e-3


def test_sixty_jobs_on_six_machines_come_near_the_proved_optimum():
    rng, jobs = np.random.default_rng(4), np.arange(60)
    loads, costs = rng.integers(5, 26, (60, 6)), rng.integers(10, 51, (60, 6))
    limits = 0.8 * loads.sum(axis=0) / 6

    def assign(x):
        machines = x.astype(int)
        used = np.bincount(machines, loads[jobs, machines], minlength=6)
        return {"value": costs[jobs, machines].sum(), "constraints": used - limits}

    once = LinearConstraint(np.kron(np.eye(60), np.ones(6)), 1, 1)
    within = LinearConstraint(np.tile(np.eye(6), 60) * loads.ravel(), ub=limits)
    optimum = milp(costs.ravel(), integrality=1, bounds=Bounds(0, 1), constraints=[once, within]).fun
    space = [hinosf.Categorical(list(range(6)))] * 60
    assert minimize(assign, space, max_evaluations=20_000, target=1.02 * optimum, seed=1).success
