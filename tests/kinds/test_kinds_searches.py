"""What the optimiser relies on, for every kind."""

import csv
import pickle

import numpy as np
import pytest

import hinosf
from hinosf._core.random import Random, counter_of, new_state
from hinosf.problems._kinds import KINDS
from hinosf.problems._kinds.tour import assembly, distances


def lines(*rows):
    return "\n".join(" ".join(map(str, row)) for row in rows)


def generated(kind, rng):
    """An instance too large for its search to end at once."""
    number = rng.integers
    if kind in ("set-cover", "set-partition"):
        columns = [[number(50, 99), 4, *rng.choice(90, 4, replace=False) + 1] for _ in range(700)]
        return lines((90, 790), *columns, *((60, 1, row + 1) for row in range(90)))
    if kind == "knapsack":
        return lines((300, 50_001), *((w + 50, w) for w in 2 * number(1, 999, 300)))
    if kind == "multi-knapsack":
        return lines([1], (80, 5, 0), *number(1, 999, (6, 80)), [15_000] * 5)
    if kind == "vertex-cover":
        return lines(*number(1, 200, (900, 2)))
    if kind == "steiner-tree":
        edges = [(u, v, number(1, 20)) for u in range(2, 401) for v in number(1, u, 2)]
        return lines((400, len(edges)), *edges, [130], rng.choice(400, 130, replace=False) + 1)
    if kind == "tsp":
        header = ["DIMENSION: 60\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION"]
        return lines(header, *((i + 1, *number(0, 999, 2)) for i in range(60)))
    if kind == "order-schedule":
        return "from,to,cost\n" + "".join(f"o{i},o{j},{number(99)}\n" for i in range(40) for j in range(40))
    if kind == "due-dates":
        orders = "".join(f"o{i},g{i % 4},{number(1, 9)},{number(150)}\n" for i in range(40))
        changes = "".join(f"g{i},g{j},{number(1, 5)}\n" for i in range(4) for j in range(4) if i != j)
        return f"order,grade,duration,due\n{orders}from,to,time\n{changes}"
    rows = "".join(f"{number(2000, 6000) / 1000},{number(1, 9)}\n" for _ in range(12))
    return f"section,0.02\nmin_weight,1\nmax_weight,2\nlength,quantity\n{rows}"


@pytest.fixture(params=[*KINDS, "due-dates"], scope="module")
def problem(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("kinds") / "instance"
    path.write_text(generated(request.param, np.random.default_rng(0)))
    return hinosf.problems.load(request.param.replace("due-dates", "order-schedule"), path)


def random_cells(problem, count):
    rng, size = np.random.default_rng(0), problem.space.size
    if isinstance(problem.space, hinosf.Binary):
        return (rng.random((count, size)) < np.linspace(0, 1, count)[:, None]).astype(np.uint8)
    return np.array([rng.permutation(size) for _ in range(count)])


def test_repair_makes_any_cell_feasible(problem):
    cells = random_cells(problem, 12)
    problem.repair(cells, Random.seeded(1))
    assert [problem.evaluate(cell)[1] for cell in cells] == [0] * 12


def test_a_search_resumed_from_a_pickle_equals_the_undisturbed_one(problem):
    def run(problem, disturb):
        rng, cells, trace = Random.seeded(1), random_cells(problem, 25), []
        problem.repair(cells, rng)
        state, best = problem.new_search(rng), cells[0]
        for cell in cells[1:]:
            trace.append(
                (problem.improve(state, cell, best, 1_000_000, rng), cell.tolist(), int(counter_of(rng)[0]))
            )
            best = cell
            problem, state, rng = disturb((problem, state, rng))
        return trace

    assert run(problem, lambda data: data) == run(problem, lambda data: pickle.loads(pickle.dumps(data)))


def test_a_search_keeps_near_its_work_and_never_loses_ground(problem):
    rng, cells = Random.seeded(1), random_cells(problem, 20)
    problem.repair(cells, rng)
    state, best, sign = problem.new_search(rng), cells[0], -1 if problem.maximize else 1
    for cell in cells[1:]:
        before = best.copy()
        assert 3_000_000 <= problem.improve(state, cell, best, 3_000_000, rng) < 15_000_000
        assert np.array_equal(best, before)
        value, violation = problem.evaluate(cell)
        assert violation == 0
        assert sign * value <= sign * problem.evaluate(best)[0] + 1e-9
        best = cell


@pytest.mark.parametrize("preset", ["default", "paper-2021"])
def test_the_reported_value_is_that_of_the_reported_cell(problem, preset):
    result = hinosf.solve(problem, max_evaluations=600, seed=1, preset=preset)
    assert result.nfev <= 600
    assert problem.evaluate(result.x) == (result.fun, result.constr_violation)
    assert problem.describe(result.x)


def test_a_plan_is_a_table_and_a_stored_solution_gives_its_point_back(problem):
    result = hinosf.solve(problem, max_evaluations=600, seed=1)
    plan, solution = problem.plan(result.x), problem.solution(result.x)
    assert len(plan) == (len(solution) if isinstance(solution, list) else problem.space.size)
    assert len({tuple(row) for row in plan}) == 1
    for key in {"cost", "profit", "distance", "changeover"}.intersection(plan[0]):
        assert sum(row[key] for row in plan) == pytest.approx(result.fun)
    again = problem.point(solution)
    # Billets in another sequence may share out the same pieces in another way, but never a worse one.
    assert problem.plan(again) == plan or ("billet" in plan[0] and problem.evaluate(again) <= (result.fun, 0))


def test_no_solution_passes_the_bound(problem):
    result = hinosf.solve(problem, max_evaluations=3000, seed=1)
    low, high = (result.fun, problem.bound()) if problem.maximize else (problem.bound(), result.fun)
    assert 0.3 * high < low <= high


@pytest.mark.parametrize("row", range(44))
def test_public_instances_get_a_bound_that_does_not_pass_the_best_known(instances, row):
    kind, file, index, best, _ = (instances / "best-known.csv").read_text().splitlines()[1 + row].split(",")
    problem = hinosf.problems.load(kind, instances / kind / file, int(index))
    gap = (problem.bound() / float(best) - 1) * (1 if problem.maximize else -1)
    assert 0 <= gap <= (0.02 if file == "scp41.txt" else 0.03 if kind == "tsp" else 0.3)


@pytest.mark.parametrize("directed", [False, True])
def test_edge_assembly_leaves_a_tour_shorter_by_its_gain(directed):
    rng = np.random.default_rng(0)
    cost = rng.integers(1, 100, (30, 30))
    cost = cost if directed else cost + cost.T
    cities = distances.from_matrix(cost)
    state = assembly.new_assembly(cities, distances.neighbourhood(cities)[0])
    for seed in range(50):
        before, other = rng.permutation(30), rng.permutation(30)
        links = assembly.links_of(cities, before)
        gain, _ = assembly.assemble(
            cities, state, links, assembly.links_of(cities, other), 0.0, new_state(seed)
        )
        after = assembly.tour_of(cities, state, links)
        assert sorted(after) == list(range(30))
        assert cost[before, np.roll(before, -1)].sum() - cost[after, np.roll(after, -1)].sum() == gain >= 0


@pytest.mark.parametrize(
    "file",
    [
        *("scp41.txt", "rail516", "sppnw42.txt", "knapPI_3_10000_1000_1", "mknap1.txt", "mknapcb1.txt"),
        *("frb30-15-1.mis", "netscience.graph", "b18.stp", "cc6-2p.stp", "att48.tsp", "gr96.tsp"),
        *("gr120.tsp", "brazil58.tsp", "si175.tsp", "pcb442.tsp", "ftv70.atsp"),
    ],
)
def test_public_instances_reach_their_best_known_values(instances, file):
    rows = csv.DictReader((instances / "best-known.csv").read_text().splitlines())
    row = next(row for row in rows if row["file"] == file)
    problem = hinosf.problems.load(row["kind"], instances / row["kind"] / file, int(row["index"]))
    best = float(row["best"])
    result = hinosf.solve(
        problem, target=best + (-1e-6 if problem.maximize else 1e-6), seed=1, max_evaluations=10**6
    )
    assert result.fun == pytest.approx(best, abs=1e-6)
