import ast
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import hinosf
from hinosf import Evaluations
from hinosf._core.cells import Cell
from hinosf._searches.annealing import Annealing
from hinosf._searches.augmented_lagrangian import AugmentedLagrangian
from hinosf._searches.bfgs import Bfgs
from hinosf._searches.cma_es import CmaEs
from hinosf._searches.coarse_bfgs import CoarseBfgs
from hinosf._searches.coordinate_scan import CoordinateScan
from hinosf._searches.hill_climbing import HillClimbing
from hinosf._searches.local_gaussian_process import LocalGaussianProcess
from hinosf._searches.lshade import LShade
from hinosf._searches.quadratic_program import constrained_step
from hinosf._searches.section import Fibonacci, GoldenSection
from hinosf._searches.trend import Trend, fit_quadratic


def finish(search, fun, limit=100_000):
    tried = []
    while len(tried) < limit and (points := search.ask()) is not None:
        tried.extend(points.copy())
        search.tell(Evaluations([float(fun(x)) for x in points]))
    return np.array(tried)


@pytest.fixture
def started(context_for):
    def make(kind, fun, x, space, *arguments, seed=1, **options):
        return kind(Cell(x, float(fun(x))), context_for(space, seed, **options), *arguments)

    return make


def tilted_bowl(size, condition):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    weights = np.geomspace(1, condition, size)
    return lambda x: weights @ (rotation @ (x - 1)) ** 2


@pytest.mark.parametrize(
    ("kind", "width"), [(GoldenSection, 2 * 0.6180339887**19), (Fibonacci, 2 * 2 / 17711)]
)
def test_section_searches_shrink_the_bracket_at_their_known_rates(kind, width, started):
    def fun(x):
        return abs(x[0] - 0.3)

    search = started(kind, fun, np.zeros(1), [(-5, 5)])
    assert len(finish(search, fun)) == 20
    assert search.low <= 0.3 <= search.high
    assert search.high - search.low == pytest.approx(width, rel=1e-5)


def test_hill_climbing_takes_the_best_flip_until_none_helps(started):
    weights = np.array([3.0, -1, 2, -5, 4])
    search = started(HillClimbing, weights.dot, np.array([1, 0, 1, 1, 0], np.uint8), hinosf.Binary(5))
    assert len(finish(search, weights.dot)) == 4 * 5
    assert search.best.x.tolist() == [0, 1, 0, 1, 0]


def test_quasi_newton_solves_a_quadratic_in_about_as_many_iterations_as_variables(started):
    fun = tilted_bowl(8, 1e4)
    search = started(Bfgs, fun, np.full(8, -2.0), [(-5, 5)] * 8)
    finish(search, fun, limit=300)
    assert search.best.value < 1e-8


def test_quasi_newton_follows_a_valley_and_stops_at_an_active_bound(started):
    search = started(Bfgs, rosen, np.array([-1.2, 1.0]), [(-2, 0.5), (-2, 2)])
    assert finish(search, rosen)[:, 0].max() == 0.5
    assert search.converged and search.best.x == pytest.approx([0.5, 0.25], abs=1e-6)


def test_quasi_newton_widens_its_probe_under_noise(started):
    rng = np.random.default_rng(1)

    def noisy(x):
        return x @ x + 1e-3 * rng.normal()

    search = started(Bfgs, lambda x: 45, np.full(5, 3.0), [(-5, 5)] * 5)
    search.context.value_spread = 50.0
    assert len(finish(search, noisy)) < 400
    assert search.best.x @ search.best.x < 0.01


def test_the_covariance_search_learns_the_inverse_hessian(started):
    fun = tilted_bowl(6, 1e6)
    search = started(CmaEs, fun, np.zeros(6), [(-5, 5)] * 6, 0.2, 10)
    late = finish(search, fun, limit=2000)[-60:]
    assert search.best.value < 1e-8
    assert np.linalg.cond(np.cov(late.T)) > 1e5


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_augmented_lagrangian_learns_the_multiplier_at_any_scale_of_the_constraint(scale):
    # Minimise x subject to scale * (1 - x) <= 0: the multiplier is 1 / scale, and the optimum is at 1.
    rng, merit, mean = np.random.default_rng(0), AugmentedLagrangian(), 0.0
    for _ in range(150):
        x = mean + 0.1 * rng.normal(size=40)
        mean = x[merit.of(Evaluations(x, None, scale * (1 - x))).argsort()[:20]].mean()
    assert mean == pytest.approx(1, abs=0.1)  # One deviation of the samples.
    assert merit.multipliers[0] * scale == pytest.approx(1, rel=0.3)


def test_the_quadratic_program_meets_the_optimality_conditions():
    rng = np.random.default_rng(3)
    root, gradient, rows = rng.normal(size=(5, 5)), rng.normal(size=5), rng.normal(size=(3, 5))
    hessian, wide = root @ root.T + np.eye(5), np.full(5, 1e3)
    low, high = np.array([1.0, -np.inf, -np.inf]), np.array([1.0, -2.0, 50.0])
    step, multipliers = constrained_step(hessian, gradient, rows, low, high, -wide, wide)
    assert hessian @ step + gradient + multipliers @ rows == pytest.approx(0, abs=1e-9)
    assert (rows @ step)[:2] == pytest.approx([1, -2]) and multipliers[1] > 0 == multipliers[2]


def test_the_gaussian_process_recovers_a_quadratic():
    rng = np.random.default_rng(0)
    steps, gradient, hessian = 0.1 * rng.normal(size=(40, 3)), np.array([1.0, -2, 3]), np.diag([1.0, 4, -2])
    values = steps @ gradient + (steps @ hessian * steps).sum(axis=1) / 2
    model = LocalGaussianProcess(steps, values[:, None], np.eye(3), 3.0, 1e-5, 3.0)
    _, slopes, curvature = model.expansion(np.zeros(3), np.ones(1))
    assert slopes[0] * model.units[0] == pytest.approx(gradient, abs=1e-2)
    assert curvature * model.units[0] == pytest.approx(hessian, abs=0.3)


def test_a_quick_descent_is_quicker_with_its_parents_curvature_and_gives_up_on_a_poor_basin(started):
    fun, box = tilted_bowl(8, 1e3), [(-5, 5)] * 8
    first = started(CoarseBfgs, fun, np.full(8, 2.0), box, 1e-6)
    cold = len(finish(first, fun))
    second = started(CoarseBfgs, fun, np.zeros(8), box, 1e-6, first.inverse)
    assert len(finish(second, fun)) < 0.7 * cold and max(first.best.value, second.best.value) < 1e-5
    outdone = started(CoarseBfgs, fun, np.full(8, 2.0), box, 1e-6)
    outdone.rival = -1000.0
    assert len(finish(outdone, fun)) < 0.5 * cold


def test_differential_evolution_converges_on_a_creased_funnel_within_its_plan(context_for):
    points = np.random.default_rng(1).uniform(-5, 5, (40, 5))
    search = LShade(points, context_for([(-5, 5)] * 5), 6000)
    tried = finish(search, lambda x: np.abs(x - 1).max())
    assert len(tried) < 6010 and np.abs(tried).max() <= 5 and search.best.value < 1e-6


def test_annealing_makes_only_orders_and_seldom_pays_for_one_twice(started):
    weights = np.random.default_rng(0).random((9, 9))

    def path(x):
        return weights[x[:-1], x[1:]].sum()

    search = started(Annealing, path, np.arange(9), hinosf.Permutation(9), 3000, 0.05, 0.005)
    tried = finish(search, path)
    assert (np.sort(tried) == np.arange(9)).all() and len(np.unique(tried, axis=0)) > 0.8 * len(tried)
    orders = np.array(list(itertools.permutations(range(9))))
    assert search.best.value == pytest.approx(
        weights[orders[:, :-1], orders[:, 1:]].sum(axis=1).min(), rel=0.05
    )


def test_a_climber_crosses_plateaus(started):
    def walls(x):  # Of an Ising ring. Most moves only shift a wall.
        return (x != np.roll(x, 1)).sum()

    x = np.random.default_rng(0).integers(2, size=60, dtype=np.uint8)
    search = started(Annealing, walls, x, hinosf.Binary(60), 5000)
    finish(search, walls)
    assert search.best.value == 0


def test_a_curved_equality_is_followed_from_a_feasible_start():
    parabola = NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, 0)
    options = {"constraints": parabola, "max_evaluations": 10_000, "target": 0.7501}
    results = [
        hinosf.minimize(lambda x: x[0] ** 2 + (x[1] - 1) ** 2, [(-1, 1)] * 2, seed=seed, **options)
        for seed in range(8)
    ]
    assert sum(result.success for result in results) >= 7


def test_a_thousand_variables_need_only_a_diagonal(started):
    search = started(CmaEs, len, np.zeros(1000), [(-5, 5)] * 1000, 0.1, 24)
    finish(search, lambda x: ((x - 1) ** 2).sum(), limit=20_000)
    assert search.best.value < 100
    assert search._matrix.size == 1000


def test_the_fitted_bowl_has_the_slope_curvature_and_noise_of_a_quadratic():
    rng = np.random.default_rng(0)
    half = rng.normal(size=(60_000, 4))
    half *= (
        2 / np.linalg.norm(half, axis=1, keepdims=True) * np.repeat([[1.0], [0.4]], [59_000, 1000], axis=0)
    )
    z, slope = np.vstack((half, -half)), np.array([1.0, -2, 0, 3])
    unround = np.array([[1.0, 0.5, 0, 0], [0.5, -1, 0, 0], [0, 0, 0, 0.3], [0, 0, 0.3, 0]])
    quadratic = 7 + z @ slope + (z @ (5 * np.eye(4) + unround) * z).sum(axis=1) / 2
    bowl = fit_quadratic(z, quadratic + 0.5 * rng.normal(size=len(z)))
    assert bowl.slope == pytest.approx(slope, abs=0.01)
    assert bowl.curvature == pytest.approx(5, abs=4 * bowl.curvature_error) and bowl.curvature_error < 0.02
    assert bowl.anisotropy == pytest.approx(unround, abs=0.04)
    assert bowl.ripples == pytest.approx(0.5, rel=0.02)
    assert fit_quadratic(z * [1, 1, 1, 0], quadratic) is None


@pytest.fixture
def trend(started):
    return started(Trend, len, np.zeros(6), [(-5, 5)] * 6, 0.02, 2700)


def test_the_trend_search_finds_the_bottom_and_shape_of_a_bowl_under_noise(trend):
    bowl, rng, search = tilted_bowl(6, 30), np.random.default_rng(1), trend
    tried = finish(search, lambda x: bowl(x) + 20 * rng.normal())
    assert search.fits and bowl(search.centres()[0]) < 1
    assert np.abs(tried).max() <= 5
    axes = [bowl(1 + axis) for axis in np.linalg.svd(search.factor)[0].T]
    assert axes[0] < 3 and axes[-1] > 20


@pytest.mark.parametrize(
    "fun", [lambda x: 1.0, lambda x: np.nan if x[0] > 0 else x @ x, lambda x: np.sin(1e6 * x @ x) - x @ x]
)
def test_the_trend_search_soon_gives_up_where_there_is_no_bowl(fun, trend):
    search = trend
    finish(search, fun)
    assert search.batches <= 2 and not search.fits


@pytest.mark.parametrize("seed", range(5))
def test_a_scan_finds_the_deepest_dip_along_its_variable(seed, started):
    def dips(x):
        return -x[1] * np.sin(x[1]) + x[0]

    x = np.array([0.5, 2.0288])
    tried = finish(started(CoordinateScan, dips, x, [(0, 1), (0, 17)], 1, seed=seed), dips)
    assert (tried[:, 0] == 0.5).all() and len(tried) <= 54
    assert min(tried, key=dips)[1] == pytest.approx(14.2074, abs=0.02)


def test_a_scan_tries_each_other_value_of_a_short_integer_range_once(started):
    search = started(CoordinateScan, sum, np.array([2.0]), [hinosf.Integer(0, 6)], 0)
    assert finish(search, sum).ravel().tolist() == [0, 1, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("setting", "name", "rotated"), [("trend", "rastrigin", True), ("scan", "schwefel", False)]
)
def test_a_search_solves_what_the_preset_cannot_without_it(setting, name, rotated):
    problem = hinosf.problems.function(name, 10, instance=1, rotated=rotated)
    options = {"max_evaluations": 20_000, "target": 1e-8, "seed": 1}
    assert hinosf.solve(problem, **options).success
    assert not hinosf.solve(problem, **options, **{setting: False}).success


def rounded_sphere(x):
    return float(f"{sum((float(f'{v:.6f}') - 0.3) ** 2 for v in x):.6f}")


@pytest.mark.parametrize("seed", range(5))
def test_rounding_is_not_taken_for_convergence(seed):
    assert hinosf.minimize(rounded_sphere, [(0, 1)] * 5, max_evaluations=500, seed=seed).fun == 0


@pytest.mark.parametrize(("name", "rotated"), [("rastrigin", False), ("rosenbrock", True), ("step", True)])
def test_the_default_preset_solves_what_each_of_its_searches_is_for(name, rotated):
    problem = hinosf.problems.function(name, 8, rotated=rotated)
    assert hinosf.solve(problem, max_evaluations=30_000, target=1e-8, seed=1).success


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


@pytest.mark.parametrize("niching", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_optima_hold_each_basin_once_polished(niching, seed):
    optima = hinosf.minimize(
        himmelblau, [(-6, 6)] * 2, max_evaluations=10_000, seed=seed, niching=niching
    ).optima
    minima = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
    assert np.array(sorted(tuple(optimum.x) for optimum in optima)) == pytest.approx(
        np.array(minima), abs=1e-5
    )
    assert [optimum.fun for optimum in optima] == sorted(himmelblau(optimum.x) for optimum in optima)


@pytest.mark.parametrize("seed", range(3))
def test_worse_basins_are_polished_too_and_one_basin_is_listed_once(seed):
    def two_wells(x):
        return min(((x - 2) ** 2).sum(), 1 + ((x + 2) ** 4).sum() + ((x + 2) ** 2).sum())

    optima = hinosf.minimize(two_wells, [(-5, 5)] * 3, max_evaluations=10_000, seed=seed).optima
    assert [optimum.fun for optimum in optima] == pytest.approx([0, 1], abs=1e-9)
    assert len(hinosf.minimize(rosen, [(-2, 3)] * 2, max_evaluations=10_000, seed=seed).optima) == 1


def test_niching_finds_all_the_minima_of_a_grid():
    def egg_box(x):
        return np.cos(6 * np.pi * x[0]) + np.cos(8 * np.pi * x[1])

    optima = hinosf.minimize(egg_box, [(0, 1)] * 2, max_evaluations=20_000, seed=1, niching=True).optima
    assert [optimum.fun for optimum in optima] == pytest.approx([-2] * 12, abs=1e-9)


def test_no_kernel_that_may_reorder_sums_has_a_whole_power():
    """Numba compiles such a power once, with its first caller's options, so rounding would vary by cache."""
    reordering = {"vector_kernel", "lean_vector_kernel", "inner_vector_kernel"}
    kernels = [
        node
        for path in Path(hinosf.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef) and reordering & set(map(ast.unparse, node.decorator_list))
    ]
    powers = [
        f"{kernel.name}: {ast.unparse(node)}"
        for kernel in kernels
        for node in ast.walk(kernel)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and ast.unparse(node.right).isdigit()
    ]
    assert len(kernels) > 20 and powers == []
