import itertools
from types import SimpleNamespace

import pytest

from hinosf.internal import Objectives
from studies._cli.solving import load_problem, on_islands
from studies._islands.archipelago import split_budget
from studies._islands.epochs import Topology
from studies._islands.migration import epoch_length
from studies._islands.results import combined
from studies._islands.topologies import receivers
from studies._model.sections import Islands
from studies._model.study import RunLimits
from studies._outputs import write_report
from studies._report.islands import new_bests

RASTRIGIN = {
    "repeats": 2,
    "budget": {"evaluations": 6001},
    "problems": [{"function": "rastrigin", "dim": 6}],
    "settings": {"preset": "paper-2021"},
}


@pytest.mark.parametrize(
    ("topology", "count", "sender", "expected"),
    [
        ("ring", 4, 3, [0]),
        ("star", 4, 0, [1, 2, 3]),
        ("star", 4, 2, [0]),
        ("torus", 9, 0, [1, 2, 3, 6]),
        ("torus", 5, 0, [1, 4]),
        ("torus", 2, 0, [1]),
        ("full", 3, 1, [0, 2]),
    ],
)
def test_topologies(topology, count, sender, expected):
    assert receivers(topology, count, sender, 1, 1) == expected


def test_a_random_topology_sends_to_any_one_other_island():
    assert {tuple(receivers("random", 4, 2, 1, epoch)) for epoch in range(60)} == {(0,), (1,), (3,)}


def test_islands_share_the_budget_exactly():
    shares = [island.limits for island in split_budget(RunLimits(10, 7, 6.0, 0.5), 3)]
    assert shares == [RunLimits(4, 3, 2.0, 0.5), RunLimits(3, 2, 2.0, 0.5), RunLimits(3, 2, 2.0, 0.5)]


def test_the_outcome_of_islands_is_their_best_feasible_one_at_their_total_cost():
    def outcome(best, violation, history):
        spent = {"evaluations": 10, "generations": 2, "seconds": 1.0, "message": "", "proved": False}
        return spent | {"best": best, "violation": violation, "history": history}

    outcomes = [
        outcome(9, 1.0, []),
        outcome(5, 0, [[1, 2], [8, 5]]),
        outcome(4, 0, [[2, 4]]),
        outcome(None, None, []),
    ]
    run = combined(outcomes, Objectives(maximize=True))
    assert (run["best"], run["evaluations"], run["history"]) == (5, 40, [[4, 2], [8, 4], [32, 5], [40, 5]])


def test_more_islands_than_workers_give_the_same_results_on_any_number(make, untimed):
    study = RASTRIGIN | {
        "islands": {"count": 6, "every": 150, "migrants": 2, "settings": [{"gamma": 0.1}, {"clones": 10}]},
        "compare": {"islands.topology": ["ring", "star", "torus", "full", "random"]},
    }
    record = make(study | {"repeats": 1}, "two", workers=2)
    assert untimed(make(study | {"repeats": 1}, "here").folder) == untimed(record.folder)
    assert len({run.best for run in record.runs}) == 5
    for entry in record.details(record.runs):
        islands = entry.islands
        assert entry.evaluations == sum(island.evaluations for island in islands) == 6001
        assert entry.best == min(island.best for island in islands) == entry.history[-1][1]
        assert islands[1].generations > 3 * islands[0].generations and islands[0].nodes
        assert all(route.kept <= 2 * route.exchanges for route in entry.migrations)
        assert sum(route.kept for route in entry.migrations) > 0
    ring = record.detail(record.runs[0]).migrations
    assert [(route.sender, route.to) for route in ring] == [(i, (i + 1) % 6) for i in range(6)]


def test_independent_asynchronous_and_single_islands_and_a_target(make):
    variants = {
        "none": {},
        "single": {"islands": {"count": 1}},
        "independent": {"islands": {"migrants": 0}},
        "asynchronous": {"islands": {"synchronous": False, "every": 100}},
    }
    easy = {"function": "sphere", "dim": 2, "budget": {"evaluations": 10**7, "target": 0.01}}
    record = make(
        RASTRIGIN | {"repeats": 1, "variants": variants, "problems": [*RASTRIGIN["problems"], easy]}
    )
    none, single, independent, asynchronous, *with_target = record.details(record.runs)
    assert none.history == single.history and not none.islands
    assert independent.migrations == [] and len({island.best for island in independent.islands}) == 4
    # An island may be over before its neighbour has sent anything, but the last to start always has mail.
    routes = {(route.sender, route.to) for route in asynchronous.migrations}
    assert routes and routes <= {(i, (i + 1) % 4) for i in range(4)} and asynchronous.evaluations == 6001
    assert all(entry.best <= 0.01 and entry.evaluations < 10**5 for entry in with_target)


@pytest.mark.parametrize(
    ("budget", "keys", "exchanges"),
    [
        ({"evaluations": 4000}, {"every": 500}, 3),
        ({"evaluations": 4000}, {}, 10),
        ({"generations": 80}, {}, 10),
    ],
)
def test_how_often_islands_exchange(make, budget, keys, exchanges):
    settings = {"preset": "paper-2021", "population": 3, "clones": 3, "local_search": "none"}
    record = make(
        RASTRIGIN | {"repeats": 1, "budget": budget, "settings": settings, "islands": {"count": 2} | keys}
    )
    assert [route.exchanges for route in record.detail(record.runs[0]).migrations] == [exchanges] * 2


def test_a_budget_in_seconds_is_cut_into_epochs_too():
    assert epoch_length(Islands(), RunLimits(seconds=10.0)) == RunLimits(seconds=0.5)


def test_migrants_may_arrive_after_any_batch(make):
    study = {"repeats": 1, "budget": {"evaluations": 200}, "islands": {"count": 2, "every": 1}}
    study |= {"problems": RASTRIGIN["problems"], "compare": {"preset": ["default", "paper-2021"]}}
    assert [run.evaluations for run in make(study).runs if run.status == "ok"] == [200, 200]


def test_a_finished_folder_whose_islands_had_a_default_interval_is_left_as_it_is(make):
    study = RASTRIGIN | {"repeats": 1, "islands": {"count": 2}}
    journal = make(study).path
    old = journal.read_text().replace('"islands.count":2,', '"islands.count":2,"islands.interval":20,')
    journal.write_text(old)
    assert make(study).succeeded and journal.read_text() == old
    with pytest.raises(ValueError, match=r"islands\.interval was 20 and is now unset"):
        make(study | {"repeats": 2})


def test_a_proof_on_one_island_ends_the_others(make, write):
    write("items.txt", "3 5\n4 3\n3 2\n5 4\n")
    islands = {"count": 2, "every": 100, "settings": [{"local_search": "none"}, {}]}
    budget = {"seconds": 1e6, "generations": 400}
    record = make(
        {"budget": budget, "problems": [{"kind": "knapsack", "file": "items.txt"}], "islands": islands}
    )
    (entry,) = record.details(record.runs)
    assert (entry.best, entry.message) == (7, "best island: proved the solution optimal")
    assert entry.generations < 100


def test_the_seconds_of_solve_include_the_waits_between_slices(monkeypatch):
    readings = itertools.count(step=1000.0)
    clock = SimpleNamespace(monotonic=lambda: next(readings), time=lambda: 0.0)
    monkeypatch.setattr("studies._runs.run.time", clock)
    budget = {"seconds": 50_000, "generations": 3000}
    entry = {"function": "sphere", "dim": 2}
    answer = on_islands(load_problem(entry), entry, budget, {"preset": "paper-2021"}, 1, 3, 0, None)
    assert 50_000 <= answer.seconds < 80_000


def test_teams_have_equal_sizes_and_every_island_once():
    for count in (2, 32, 33, 100, 500):
        topology = Topology(count, "ring", 1, True, 0, False, has_teams=True)
        teams = {topology.team(island) for island in range(count)}
        assert all(island in topology.team(island) for island in range(count))
        assert sum(map(len, teams)) == count and max(map(len, teams)) - min(map(len, teams)) <= 1
        assert max(map(len, teams)) <= 32


def roles_of(entry):
    return [{role for _, role in island.roles} for island in entry.islands]


def test_islands_divide_the_work_unless_they_may_not_share_or_follow_a_paper(make, untimed):
    variants = {
        "team": {},
        "apart": {"islands.migrants": 0},
        "paper": {"preset": "paper-2021"},
        "without": {"covariance": False},
    }
    problem = {"function": "rastrigin", "dim": 16, "rotated": True}
    study = {"problems": [problem], "repeats": 1, "budget": {"evaluations": 20_000}, "islands": {"count": 5}}
    record = make(study | {"variants": variants})
    team, apart, paper, without = record.details(record.runs)
    assert "descents" in roles_of(team)[0] and sum("shared CMA-ES" in it for it in roles_of(team)) >= 2
    assert team.evaluations == 20_000 and max(it.exchanges for it in team.migrations) <= 100
    assert team.best < apart.best and any(island.arrivals for island in team.islands)
    assert not any(roles_of(apart) + roles_of(paper))
    assert "covariance" not in without.shares and not any("CMA-ES" in it for it in roles_of(without))
    page = write_report(record).read_text()
    assert "shared CMA-ES" in page and (record.folder / "exports/island-roles.svg").exists()


def test_a_new_best_belongs_to_the_island_that_reached_it_first():
    curves = [[[1, 9.0], [5, 4.0], [20, 1.0]], [[2, 8.0], [10, 4.0], [15, 1.0]]]
    assert new_bests(
        SimpleNamespace(islands=[SimpleNamespace(history=it) for it in curves]), Objectives()
    ) == [[1, 5], [2, 15]]
