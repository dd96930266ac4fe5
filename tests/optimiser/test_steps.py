"""Each step of a generation against its mathematics."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from hinosf import Binary
from hinosf._core.random import new_state
from hinosf._immune.operators import TABLES, mutation, selection
from hinosf._immune.operators.radius import AdaptiveRadius
from hinosf._immune.population import Population
from hinosf._immune.variation import Variation
from hinosf.spaces import as_space

FITNESS = np.array([1.0, 0.7, 0.5, 0.2, 0.0])
RATINGS = np.array([9, 7, 5, 2, 1])
MANY = 4000


def shares(name):
    weights = np.zeros(5)
    TABLES["selection"][name].function(FITNESS, weights, 100_000, new_state(1))
    return weights / weights.sum()


def normalised(weights):
    return np.asarray(weights) / np.sum(weights)


def follows(sample, distribution):
    return stats.kstest(np.ravel(sample), distribution).pvalue > 0.001


def test_saaty_2021_is_the_geometric_mean_of_the_matrix_rows():
    matrix = [[a - b + 1 if a >= b else 1 / (b - a + 1) for b in RATINGS] for a in RATINGS]
    assert shares("saaty-2021") == pytest.approx(normalised(stats.gmean(matrix, axis=1)))


def test_saaty_2016_clones_only_the_better_half():
    better = RATINGS[:3]
    assert shares("saaty-2016") == pytest.approx(
        [*normalised(stats.gmean(np.outer(better, 1 / better), axis=1)), 0, 0]
    )


@pytest.mark.parametrize(
    ("name", "expected"), [("rank", [5, 4, 3, 2, 1]), ("tournament", [9, 7, 5, 3, 1]), ("roulette", FITNESS)]
)
def test_classic_selections_have_their_distributions(name, expected):
    assert shares(name) == pytest.approx(normalised(expected), abs=0.005)


def cloned(count, weights, crossover_probability=0.3, narrowness=0.8, genes=1.25):
    cells, clones, fates = np.arange(5.0)[:, None], np.zeros((count, 1)), np.zeros((4, count), np.int64)
    selection.clone(
        cells, FITNESS, weights, crossover_probability, narrowness, genes, clones, fates, new_state(1)
    )
    assert np.array_equal(clones[:, 0], fates[0])
    return fates


def test_clone_counts_are_within_one_of_their_shares():
    weights = np.array([5.0, 0, 2.2, 1.1, 0])
    counts = np.bincount(cloned(50, weights)[0], minlength=5)
    assert np.abs(counts - 50 * normalised(weights)).max() < 1


def test_a_clones_fate_follows_the_papers_probabilities():
    parents, mates, narrow, wide = cloned(50_000, np.ones(5))
    assert (mates >= 0).mean() == pytest.approx(0.3, abs=0.01)
    assert set(zip(parents[mates >= 0], mates[mates >= 0], strict=True)) == set(
        itertools.permutations(range(5), 2)
    )
    assert [(narrow[parents == j] > 0).mean() for j in range(5)] == pytest.approx(0.8 * FITNESS, abs=0.015)
    assert not (narrow * wide).any()
    assert (narrow + wide).mean() == pytest.approx(1.25, abs=0.01)


def test_the_gene_count_falls_until_half_time():
    assert [mutation.mean_genes(2, 0.5, t) for t in (0, 0.25, 0.5, 1)] == [3, 2.5, 2, 2]


def crossed(name, own, mate, own_is_better=True):
    cells = np.array([own, mate] if own_is_better else [mate, own])
    parents = np.full(MANY, int(not own_is_better))
    clones, mates = cells[parents], 1 - parents
    mates[0] = -1
    TABLES["crossover"][name].function(clones, cells, parents, mates, new_state(1))
    assert np.array_equal(clones[0], own)
    return clones[1:]


@pytest.mark.parametrize(("name", "cuts"), [("one-point", 1), ("two-point", 2)])
def test_point_crossovers_make_every_possible_set_of_cuts(name, cuts):
    children = crossed(name, np.zeros(7, np.uint8), np.ones(7, np.uint8))
    assert {tuple(np.flatnonzero(np.diff(child))) for child in children} == set(
        itertools.combinations(range(6), cuts)
    )


@pytest.mark.parametrize("dtype", [np.uint8, float])
def test_uniform_crossover_takes_each_gene_by_its_own_coin(dtype):
    children = crossed("uniform", np.zeros(150, dtype), np.ones(150, dtype))
    assert children.mean(axis=0) == pytest.approx(0.5, abs=0.04)
    assert np.abs(np.corrcoef(children.T) - np.eye(150)).max() < 0.08


def real_children(name, **options):
    return crossed(name, np.zeros(2), np.ones(2), **options)


def test_direct_crossover_fills_the_parents_box_and_arithmetic_its_diagonal():
    direct, arithmetic = real_children("direct"), real_children("arithmetic")
    assert follows(direct, "uniform") and abs(np.corrcoef(direct.T)[0, 1]) < 0.05
    assert follows(arithmetic[:, 0], "uniform") and np.array_equal(*arithmetic.T)


def test_linear_crossover_gives_wrights_three_children():
    assert np.unique(real_children("linear"), axis=0).tolist() == [[-0.5] * 2, [0.5] * 2, [1.5] * 2]


def test_heuristic_crossover_goes_beyond_the_better_parent():
    assert follows(-real_children("heuristic")[:, 0], "uniform")
    assert follows(real_children("heuristic", own_is_better=False)[:, 0] - 1, "uniform")


def test_laplace_crossover_has_laplace_steps():
    assert follows(real_children("laplace"), stats.laplace(scale=0.35).cdf)


def test_sbx_has_debs_spread_factor():
    children = real_children("sbx")
    assert follows(
        np.abs(2 * children - 1), lambda beta: np.where(beta <= 1, beta**3 / 2, 1 - beta**-3.0 / 2)
    )
    assert (children > 0.5).mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("name", ["order", "position"])
def test_permutation_crossovers_keep_places_of_one_parent_and_the_order_of_the_other(name):
    own, mate = np.arange(8), np.array([5, 2, 7, 0, 3, 6, 1, 4])
    children = crossed(name, own, mate)
    for child in children[:300]:
        moved = child[child != own].tolist()
        assert sorted(child) == list(own)
        assert moved == [item for item in mate if item in moved]
    assert len(np.unique(children, axis=0)) > 15


def mutated(name, cell, radius=0.1):
    clones, genes = np.tile(cell, (MANY, 1)), np.ones(MANY, np.int64)
    genes[0] = 0
    box = mutation.box_table(as_space([(-5, 5)] * len(cell)), radius)
    TABLES["narrow_mutation"][name].function(clones, genes, np.full(MANY, radius), box, new_state(1))
    assert np.array_equal(clones[0], cell)
    return clones[1:]


def test_gaussian_mutation_moves_one_gene_by_the_radius():
    clones = mutated("gaussian", np.zeros(3), radius=0.05)
    assert ((clones != 0).sum(axis=1) == 1).all()
    assert follows(clones.sum(axis=1), stats.norm(scale=0.5).cdf)


def test_polynomial_mutation_has_debs_density():
    delta = mutated("polynomial", np.zeros(3)).sum(axis=1) / 10
    assert follows(delta, lambda d: np.where(d < 0, (1 + d) ** 21 / 2, 1 - (1 - d) ** 21 / 2))


def test_steps_are_reflected_at_the_bounds():
    assert follows(5 - mutated("gaussian", np.array([5.0])), "halfnorm")
    assert [mutation.reflect(x, 0.0, 1.0) for x in (-0.25, 1.25, 2.25, math.inf)] == [0.25, 0.75, 0.25, 0]


def test_point_mutation_flips_one_bit_and_saltation_keeps_the_count():
    cell = np.array([1, 0, 0, 0, 1, 0, 0, 0], np.uint8)
    assert ((mutated("point", cell) != cell).sum(axis=1) == 1).all()
    swapped = mutated("saltation", cell)
    assert (swapped.sum(axis=1) == 2).all() and ((swapped != cell).sum(axis=1) == 2).all()


def neighbours(move):
    order = list(range(5))
    return {tuple(move(order, i, j)) for i, j in itertools.combinations(range(5), 2)}


SWAPS = neighbours(lambda x, i, j: [*x[:i], x[j], *x[i + 1 : j], x[i], *x[j + 1 :]])
INVERSIONS = neighbours(lambda x, i, j: x[:i] + x[i : j + 1][::-1] + x[j + 1 :])
INSERTIONS = neighbours(lambda x, i, j: [*x[:i], *x[i + 1 : j + 1], x[i], *x[j + 1 :]]) | neighbours(
    lambda x, i, j: [*x[:i], x[j], *x[i:j], *x[j + 1 :]]
)
BLOCK_MOVES = {
    (*range(i), *range(j, k), *range(i, j), *range(k, 5)) for i, j, k in itertools.combinations(range(6), 3)
}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("swap", SWAPS),
        ("inversion", INVERSIONS),
        ("insertion", INSERTIONS),
        ("mixed", SWAPS | INVERSIONS | INSERTIONS),
        ("block-move", BLOCK_MOVES),
    ],
)
def test_permutation_mutations_reach_exactly_their_neighbourhoods(name, expected):
    assert set(map(tuple, mutated(name, np.arange(5)).tolist())) == expected


def test_scramble_reaches_every_order():
    assert set(map(tuple, mutated("scramble", np.arange(4)).tolist())) == set(
        itertools.permutations(range(4))
    )


def test_the_adaptive_radius_follows_success_and_returns_without_it():
    radius, radii, decades, rng = AdaptiveRadius(0.1), np.zeros(200), np.zeros(200, np.int64), new_state(1)

    def share_near_a_millionth(rewarded):
        for _ in range(40):
            radius.draw(decades, radii, rng)
            radius.learn(
                decades, 0.0, -1.0 * rewarded * np.isclose(radii, 1e-6), np.zeros(200), np.ones(200, np.int64)
            )
        return ((radii < 2e-6) & (radii > 5e-8)).mean()

    assert share_near_a_millionth(rewarded=True) > 0.5 and radius.typical < 1e-5
    assert share_near_a_millionth(rewarded=False) < 0.1 and radius.typical > 0.05


def compressed(population, points, values, near=0.0, violations=None, max_age=0):
    violations = np.zeros(len(values)) if violations is None else np.array(violations, float)
    population.compress(np.array(points, float), np.array(values, float), violations, near, max_age)


@pytest.mark.parametrize("seed", range(20))
def test_compression_takes_the_best_first_and_skips_the_near(seed):
    rng = np.random.default_rng(seed)
    points, values, violations = (
        rng.uniform(0, 10, (40, 2)),
        rng.random(40),
        rng.integers(0, 3, 40) * (seed % 2),
    )
    expected = []
    for i in np.lexsort((values, violations)):
        if all(np.linalg.norm(points[i] - points[j]) > 3 for j in expected):
            expected.append(i)
    population = Population(as_space([(0, 10)] * 2), 6)
    compressed(population, points, values, 0.3**2, violations)
    assert np.array_equal(population.cells[: population.alive], points[expected[:6]])


def test_cells_rank_feasible_then_infeasible_then_nan_and_ties_go_to_the_clone():
    population = Population(as_space([(0, 9)]), 5)
    compressed(population, [[0], [1], [2], [3]], [math.nan, -9, math.inf, 5], violations=[0, 1, 0, 0])
    compressed(population, [[4]], [5])
    assert population.cells.ravel().tolist() == [4, 3, 2, 1, 0]


def test_fitness_is_phi_and_old_cells_die_except_the_best():
    population = Population(as_space([(0, 9)]), 3)
    compressed(population, [[0], [1], [2]], [10, 11, 14], max_age=2)
    assert population.fitness.tolist() == [1, 0.75, 0]
    compressed(population, [[5]], [12], max_age=2)
    assert population.cells[: population.alive].ravel().tolist() == [0, 5]


@pytest.mark.parametrize(
    ("space", "rule", "near"),
    [
        (as_space([(0, 1)] * 25), "scaled", (2 * 5 / 4 * 0.1) ** 2),
        (as_space([(0, 1)] * 25), "fixed", (2 * 0.1) ** 2),
        (Binary(25), "scaled", 2 * 5 / 4),
    ],
)
def test_the_compression_radius_is_in_mutation_radii_or_in_bits(space, rule, near, context_for):
    context = context_for(space, compression=2, population=4, compression_rule=rule)
    assert Variation(context).near == pytest.approx(near)
