import pickle

import numpy as np

import hinosf


def run_team(problem, count, evaluations, epochs, **settings):
    islands = [
        hinosf.Optimizer(problem, max_evaluations=evaluations, seed=i, **settings) for i in range(count)
    ]
    length = evaluations // epochs
    for epoch in range(1, epochs + 1):
        for island in islands:
            island.advance(problem, evaluations=epoch * length - island.nfev)
        if not (running := [island for island in islands if not island.done]):
            break
        reports = pickle.dumps([it.island.team_report((epoch + 1) * length - it.nfev) for it in running])
        yield running, [it.island.join_team(pickle.loads(reports), place) for place, it in enumerate(running)]


def shared_state(island):
    return island._run.coordinator._shared


def test_the_copies_of_a_shared_distribution_stay_alike_and_no_row_is_evaluated_twice():
    problem, shared = hinosf.problems.function("ackley", 12, rotated=True), 0
    for islands, roles in run_team(problem, 5, 3000, 100):
        if "shared CMA-ES" in roles:
            first, *others = (shared_state(it).distribution.batch.points for it in islands)
            assert all(np.array_equal(first, points) for points in others)
            tasks = (it._run.coordinator._team.task for it in islands)
            rows = np.concatenate([task.rows for task in tasks if task] or [[]])
            assert len(set(rows)) == len(rows)
            shared += 1
    assert shared > 50


class Bits(hinosf.Problem):
    space = hinosf.Binary(40)

    def evaluate_batch(self, cells):
        return hinosf.Evaluations((cells != np.roll(cells, 3, axis=1)).sum(axis=1) + 0.1 * cells.sum(axis=1))


def test_islands_that_anneal_go_on_from_the_same_point():
    agreed = 0
    for islands, roles in run_team(Bits(), 4, 2000, 20):
        assert roles == ["general", "annealing", "annealing", "annealing"]
        if all(walkers := [shared_state(it).walker for it in islands]):
            agreed += len({it.x.tobytes() for it in walkers}) == 1
    assert agreed >= 15


class Design(hinosf.Problem):
    space = hinosf.spaces.as_space([(-3, 3)] * 3)

    def evaluate_batch(self, cells):
        return hinosf.Evaluations((cells**2).sum(axis=1), constraints=1 - cells.sum(axis=1))


def test_islands_with_few_evaluations_model_those_of_all():
    for islands, _ in run_team(Design(), 3, 20, 10):
        tables = [it._run.context.evaluated for it in islands]
        assert len({len(table) for table in tables}) == 1 and len(tables[0]) > 2 * islands[0].nfev
        assert np.allclose(tables[0].constraints[:, 0], 1 - tables[0].points.sum(axis=1))
    assert min(it.result().fun for it in islands) < 1 / 3 + 0.01
