"""Every kind reaches the optimum that enumeration or SciPy proves. The checks share no code with it."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

import hinosf
from hinosf.problems._kinds import cycle_cover

SEEDS = range(4)


@pytest.fixture
def solve(tmp_path):
    """Solve a file's text. Returns the result and its plain solution, and checks the bound."""

    def solve(kind, lines, target=None, evaluations=2_000_000, seconds=None, **options):
        path = tmp_path / "instance"
        path.write_text(lines if isinstance(lines, str) else "\n".join(" ".join(map(str, x)) for x in lines))
        problem = hinosf.problems.load(kind, path, **options)
        if target is not None:
            target += -1e-9 if problem.maximize else 1e-9
        result = hinosf.solve(
            problem, max_evaluations=evaluations, max_seconds=seconds, target=target, seed=1
        )
        if not result.constr_violation:  # The tests go on to check that `fun` is the optimum.
            assert (problem.bound() - result.fun) * (1 if problem.maximize else -1) >= -1e-12 * abs(
                result.fun
            )
        return result, problem.solution(result.x)

    return solve


def least(cost, matrix, low, high):
    constraint = LinearConstraint(matrix, low, high)
    return milp(cost, constraints=constraint, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}).fun


def as_bits(solution, size):
    return np.isin(np.arange(1, size + 1), solution).astype(int)


def by_columns(cost, matrix):
    rows_of = [np.flatnonzero(column) + 1 for column in matrix.T]
    return [matrix.shape, *([c, len(rows), *rows] for c, rows in zip(cost, rows_of, strict=True))]


@pytest.mark.parametrize("seed", SEEDS)
def test_set_cover(solve, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((40, 120)) < 0.06
    matrix[np.arange(40), rng.integers(120, size=40)] = True
    cost = [np.ones(120), rng.integers(1, 30, 120), rng.random(120).round(3), rng.integers(0, 9, 120)][seed]
    optimum = least(cost, matrix, 1, np.inf)
    by_rows = [matrix.shape, cost, *([row.sum(), *np.flatnonzero(row) + 1] for row in matrix)]
    for lines in (by_rows, by_columns(cost, matrix)):
        result, solution = solve("set-cover", lines, optimum)
        assert (matrix @ as_bits(solution, 120) >= 1).all()
        assert result.fun == pytest.approx(optimum) == cost @ as_bits(solution, 120)


@pytest.mark.parametrize("seed", SEEDS)
def test_set_partition(solve, seed):
    rng = np.random.default_rng(seed)
    planted = rng.integers(7, size=25)[:, None] == np.arange(7)
    matrix = rng.permutation(np.hstack((planted, rng.random((25, 193)) < 0.16)), axis=1)
    cost = rng.integers(1, 100, 200)
    optimum = least(cost, matrix, 1, 1)
    result, solution = solve("set-partition", by_columns(cost, matrix), optimum)
    assert (matrix @ as_bits(solution, 200) == 1).all()
    assert result.fun == pytest.approx(optimum) == cost @ as_bits(solution, 200)


@pytest.mark.parametrize("seed", SEEDS)
def test_knapsack(solve, seed):
    rng = np.random.default_rng(seed)
    weight = rng.integers(0, 1000, 150)
    profit = [rng.integers(0, 1000, 150), weight + 100, weight, (weight + 90 * rng.random(150)).round(2)][
        seed
    ]
    capacity = weight.sum() // 3
    table = np.zeros(capacity + 1)
    for p, w in zip(profit, weight, strict=True):
        table[w:] = np.maximum(table[w:], table[: len(table) - w] + p)
    result, solution = solve("knapsack", [(150, capacity), *zip(profit, weight, strict=True)], table[-1])
    assert weight @ as_bits(solution, 150) <= capacity
    assert result.fun == pytest.approx(table[-1]) == profit @ as_bits(solution, 150)


@pytest.mark.parametrize("seed", SEEDS)
def test_multi_knapsack(solve, seed):
    rng = np.random.default_rng(seed)
    use = rng.integers(0, 100, (4, 30))
    profit, limit = use.sum(axis=0) // 4 + rng.integers(1, 50, 30), use.sum(axis=1) // (2 + seed)
    optimum = -least(-profit, use, 0, limit)
    result, solution = solve("multi-knapsack", [[1], (30, 4, 0), profit, *use, limit], optimum)
    assert (use @ as_bits(solution, 30) <= limit).all()
    assert result.fun == pytest.approx(optimum) == profit @ as_bits(solution, 30)


@pytest.mark.parametrize("seed", range(12))
def test_multi_knapsack_with_items_of_very_different_sizes(solve, seed):
    rng = np.random.default_rng(seed)
    size = np.exp(rng.normal(3, 1.2, rng.integers(30, 51)))
    use = (2 * size * rng.random((rng.choice([4, 10, 30]), len(size)))).astype(int)
    profit, limit = 1 + (size * rng.uniform(5, 15, len(size))).astype(int), use.sum(axis=1) // (2 + seed % 3)
    optimum = round(-least(-profit, use, 0, limit))
    result, _ = solve("multi-knapsack", [[1], (len(size), len(use), 0), profit, *use, limit], optimum)
    assert result.fun == optimum


@pytest.mark.parametrize("density", [0.03, 0.06, 0.1, 0.3])
def test_vertex_cover(solve, density):
    edges = np.argwhere(np.triu(np.random.default_rng(0).random((50, 50)) < density, 1))
    optimum = least(np.ones(50), np.eye(50)[edges].sum(axis=1), 1, 2)
    lines = [("p", "edge", 50, len(edges)), *(("e", *edge + 1) for edge in edges)]
    result, solution = solve("vertex-cover", lines, optimum)
    assert as_bits(solution, 50)[edges].any(axis=1).all()
    assert result.fun == len(solution) == round(optimum)


def tree_cost(cost, solution, terminals):
    used = np.zeros_like(cost)
    for u, v in solution:
        assert cost[u - 1, v - 1] > 0
        used[u - 1, v - 1] = cost[u - 1, v - 1]
    assert len(set(connected_components(used, directed=False)[1][terminals])) == 1
    return used.sum()


def steiner_lines(cost, terminals):
    edges = [(u + 1, v + 1, cost[u, v]) for u, v in np.argwhere(cost)]
    return [(len(cost), len(edges)), *edges, [len(terminals)], np.add(terminals, 1)]


def small_steiner(seed):
    """A graph whose first 5 vertices are the terminals, and its optimum."""
    rng = np.random.default_rng(seed)
    cost = np.triu(
        rng.integers(1, 20, (13, 13)) * ((rng.random((13, 13)) < 0.3) | np.eye(13, k=1, dtype=bool)), 1
    )
    trees = []
    for extra in itertools.product((False, True), repeat=8):
        inside = np.array([True] * 5 + list(extra))
        tree = minimum_spanning_tree(cost[np.ix_(inside, inside)])
        trees += [tree.sum()] * int(tree.nnz == inside.sum() - 1)
    return cost, min(trees)


@pytest.mark.parametrize("seed", SEEDS)
def test_steiner_tree(solve, seed):
    cost, optimum = small_steiner(seed)
    result, solution = solve("steiner-tree", steiner_lines(cost, range(5)), optimum)
    assert result.fun == optimum == tree_cost(cost, solution, np.arange(5))


def test_a_large_tree_is_improved_a_window_at_a_time(solve):
    blocks = [small_steiner(seed) for seed in range(6)] * 8
    cost = np.eye(13 * len(blocks), k=13, dtype=int) * (np.arange(13 * len(blocks)) % 13 == 0)
    for k, (block, _) in enumerate(blocks):
        cost[13 * k : 13 * k + 13, 13 * k : 13 * k + 13] = block
    terminals = np.flatnonzero(np.arange(len(cost)) % 13 < 5)
    optimum = sum(best for _, best in blocks) + len(blocks) - 1
    result, solution = solve("steiner-tree", steiner_lines(cost, terminals), optimum)
    assert result.fun == optimum == tree_cost(cost, solution, terminals)


def shortest_path_through_all(cost, starts, closing):
    """Held and Karp's dynamic programme."""
    n = len(cost)
    table = np.full((1 << n, n), np.inf)
    table[1 << starts, starts] = 0
    for visited in range(1, 1 << n):
        for city in (city for city in range(n) if not visited >> city & 1):
            table[visited | 1 << city, city] = (table[visited] + cost[:, city]).min()
    return (table[-1] + closing).min()


def matrix_tsp(cost):
    header = (
        f"TYPE: ATSP\nDIMENSION: {len(cost)}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX"
    )
    return [[header], ["EDGE_WEIGHT_SECTION"], *cost]


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("size", [2, 3, 7, 8, 9, 12])
def test_tsp(solve, size, symmetric):
    cost = np.random.default_rng(size).integers(0, 100, (size, size))
    cost = cost + cost.T if symmetric else cost
    optimum = shortest_path_through_all(cost, np.array([0]), cost[:, 0])
    result, solution = solve("tsp", matrix_tsp(cost), optimum)
    tour = np.array(solution) - 1
    assert sorted(tour) == list(range(size))
    assert result.fun == optimum == cost[tour, np.roll(tour, -1)].sum()


@pytest.mark.parametrize("symmetric", [True, False])
def test_tsp_finds_a_planted_tour_among_many_cheap_edges(solve, symmetric):
    rng = np.random.default_rng(0)
    cost = np.where(rng.random((200, 200)) < 0.012, 1, rng.integers(2, 9, (200, 200)))
    planted = rng.permutation(200)
    cost[planted, np.roll(planted, -1)] = 1
    cost = np.minimum(cost, cost.T) if symmetric else cost
    result, solution = solve("tsp", matrix_tsp(cost), 200)
    assert result.fun == 200 == cost[np.array(solution) - 1, np.roll(solution, -1) - 1].sum()


@pytest.mark.parametrize("seed", SEEDS)
def test_order_schedule(solve, seed):
    rng = np.random.default_rng(seed)
    cost = np.where(rng.random((11, 11)) < 0.1 * seed, np.inf, rng.integers(1, 400, (11, 11)) / 4)
    optimum = shortest_path_through_all(cost, np.arange(11), 0)
    rows = [f"o{i},o{j},{cost[i, j]}" for i in range(11) for j in range(11)]
    result, solution = solve("order-schedule", "\n".join(["from,to,cost", *rows]), optimum)
    order = np.array(solution) - 1
    assert sorted(order) == list(range(11))
    assert result.fun == optimum == cost[order[:-1], order[1:]].sum()


def partitions(pieces):
    """The loads of the billets, for every way to share the pieces out."""
    if not pieces:
        yield []
        return
    for loads in partitions(pieces[1:]):
        yield [*loads, pieces[0]]
        yield from ([*loads[:i], load + pieces[0], *loads[i + 1 :]] for i, load in enumerate(loads))


@pytest.mark.parametrize("seed", range(8))
def test_billet(solve, seed):
    rng = np.random.default_rng(seed)
    lengths, quantities = rng.integers(100, 600, 4) / 100, [3, 2, 2, 2]
    pieces, shortest, longest, kerf = lengths.repeat(quantities), 4 + seed, 9 + seed / 2, 0.01 * (seed % 2)
    plans = [loads for loads in partitions(list(pieces + kerf)) if max(loads) <= longest + 1e-9]
    optimum = 0.2 * min(len(loads) * max(shortest, *loads) for loads in plans)
    text = "\n".join(["length,quantity", *(f"{a},{b}" for a, b in zip(lengths, quantities, strict=True))])
    limits = {"min_weight": 0.2 * shortest, "max_weight": 0.2 * longest, "kerf": kerf}
    result, plan = solve("billet", text, optimum, section=0.025, density=8, **limits)
    billets = [pattern["lengths"] for pattern in plan["patterns"] for _ in range(pattern["billets"])]
    assert sorted(itertools.chain(*billets)) == sorted(pieces)
    assert all(sum(cuts) + kerf * len(cuts) <= plan["billet_length"] + 1e-9 for cuts in billets)
    assert shortest <= plan["billet_length"] <= longest
    assert result.fun == pytest.approx(optimum) == len(billets) * plan["billet_weight"]


def small_partition(rng):
    matrix = rng.random((10, 30)) < 0.25
    cost = rng.integers(1, 100, 30)
    return by_columns(cost, matrix), least(cost, matrix, 1, 1)


def small_knapsack(rng):
    profit, weight = rng.integers(1, 100, (2, 25))
    return [(25, 400), *zip(profit, weight, strict=True)], -least(-profit, weight, 0, 400)


def small_projects(rng):
    profit, *use = rng.integers(1, 100, (4, 20))
    return [[1], (20, 3, 0), profit, *use, [300] * 3], -least(-profit, np.array(use), 0, 300)


def small_tour(rng):
    cost = rng.integers(0, 100, (6, 6))
    return matrix_tsp(cost), shortest_path_through_all(cost, np.array([0]), cost[:, 0])


def small_tree_to_cover(rng):
    edges = np.array([(rng.integers(v), v) for v in range(1, 20)])
    return edges + 1, least(np.ones(20), np.eye(20)[edges].sum(axis=1), 1, 2)


def small_order(rng):
    pieces = list(rng.integers(10, 60, 7))
    steel = min(len(loads) * max(40, *loads) for loads in partitions(pieces) if max(loads) <= 90)
    rows = "".join(f"{piece},1\n" for piece in pieces)
    return f"section,1\ndensity,1\nmin_weight,40\nmax_weight,90\nlength,quantity\n{rows}", steel


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("set-partition", small_partition),
        ("knapsack", small_knapsack),
        ("multi-knapsack", small_projects),
        ("tsp", small_tour),
        ("vertex-cover", small_tree_to_cover),
        ("billet", small_order),
    ],
)
def test_a_proof_is_right_and_ends_a_run_that_has_a_limit_in_seconds(solve, kind, make):
    proofs = 0
    for seed in range(12):
        lines, optimum = make(np.random.default_rng(seed))
        result, _ = solve(kind, lines, seconds=1e6)
        if result.message.startswith("proved"):
            proofs += result.nfev < 2_000_000
            assert ("infeasible" in result.message) == (optimum is None)
            assert optimum is None or result.fun == pytest.approx(optimum)
    assert proofs >= 8


@pytest.mark.parametrize(("dim", "columns", "best"), [(2, 4, 1), (3, 12, 3), (4, 32, 8), (7, 448, 144)])
def test_cycle_cover(dim, columns, best):
    problem = cycle_cover(dim)
    assert problem.evaluate(np.zeros(columns)) == (0, math.comb(dim, 2) * 2 ** (dim - 2))
    assert hinosf.solve(problem, target=best, max_evaluations=2_000_000, seed=1).fun == best


POINTS = "DIMENSION: {}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        ("set-cover", "1 1\n5\n1 1", 5),
        ("set-cover", "2 3\n0 0 0\n1 1\n2 2 3", 0),
        ("set-partition", "1 2\n5 1 1\n0 0", 5),
        ("knapsack", "1 0\n5 1", 0),
        ("knapsack", "2 0.3\n5 0.1\n6 0.2", 11),
        ("knapsack", "3 0\n5 0\n0 0\n7 1", 5),
        ("multi-knapsack", "1\n2 2 0\n3 4\n1 0\n0 1\n0 1", 4),
        ("multi-knapsack", "2 2 0\n3 4\n1 1\n1 1\n1 1", 4),
        ("vertex-cover", "p edge 3 0", 0),
        ("vertex-cover", "p edge 2 2\ne 1 1\ne 2 2", 2),
        ("steiner-tree", "1 0\n1\n1", 0),
        ("steiner-tree", "3 4\n1 2 9\n1 2 8\n1 3 0\n3 2 1\n2\n1 2", 1),
        ("steiner-tree", "2 2\n1 2 3\n1 1 1\n2\n1 2", 3),
        ("tsp", POINTS.format(1) + "1 3 4", 0),
        ("tsp", POINTS.format(20) + "".join(f"{i + 1} 3 4\n" for i in range(20)), 0),
        ("tsp", POINTS.format(20) + "".join(f"{i + 1} {i * 7 % 20} 4\n" for i in range(20)), 38),
        ("order-schedule", ",A\nA,0", 0),
        ("order-schedule", ",A,B\nA,,5\nB,3,", 3),
        ("billet", "section,1\ndensity,1\nmax_weight,5\nlength,quantity\n2,1", 2),
    ],
)
def test_degenerate_instances_end_at_their_optimum(solve, kind, text, value):
    result, _ = solve(kind, text, evaluations=100_000)
    assert (result.fun, result.constr_violation) == (value, 0)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("set-cover", "2 2\n1 1\n2 1 2\n0"),
        ("set-partition", "3 3\n1 2 1 2\n1 2 2 3\n1 2 1 3"),
        ("steiner-tree", "4 2\n1 2 1\n3 4 1\n2\n1 4"),
        ("order-schedule", ",A,B\nA,0,x\nB,x,0"),
        ("billet", "section,1\ndensity,1\nmax_weight,5\ncast_volume,3\nlength,quantity\n2,2"),
    ],
)
def test_an_infeasible_instance_is_reported(solve, kind, text):
    result, _ = solve(kind, text, evaluations=20_000)
    assert result.constr_violation > 0
    assert not result.success


@pytest.mark.parametrize(("unit", "for_each_row"), [(2.0**-40, 0), (1, 1e12)])
def test_a_partition_is_proved_rightly_at_any_scale(solve, unit, for_each_row):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix = np.hstack((rng.random((10, 70)) < 0.25, np.eye(10, dtype=bool)))
        cost = rng.integers(1, 30, 80)
        scaled = cost * unit + for_each_row * matrix.sum(axis=0)
        result, solution = solve("set-partition", by_columns(scaled, matrix), seconds=1e6)
        assert result.message == "proved the solution optimal"
        assert cost @ as_bits(solution, 80) == pytest.approx(least(cost, matrix, 1, 1))


def test_an_item_that_cannot_fit_does_not_blunt_a_proof(solve):
    weight = np.random.default_rng(1).integers(100, 999, 60)
    profit, capacity = weight + 100.5, weight.sum() // 2
    lines = [(61, capacity), (1e15, capacity + 1), *zip(profit, weight, strict=True)]
    result, _ = solve("knapsack", lines, seconds=1e6)
    assert result.message == "proved the solution optimal"
    assert result.fun == pytest.approx(-least(-profit, weight, 0, capacity))


def test_a_huge_changeover_does_not_blunt_a_proof(solve):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        costs = rng.choice([1e15, math.inf, *rng.random(4)], (6, 6))
        rows = (f"o{i}," + ",".join(map(str, row)) for i, row in enumerate(costs))
        result, _ = solve("order-schedule", "\n".join([",o0,o1,o2,o3,o4,o5", *rows]), seconds=1e6)
        orders = np.array(list(itertools.permutations(range(6))))
        assert result.fun == pytest.approx(costs[orders[:, :-1], orders[:, 1:]].sum(axis=1).min())
