"""A changed question goes on in its folder, with all that was paid for."""

import json
import random
from pathlib import Path

import pandas as pd
import pytest

import hinosf
import studies

CALLS = []


def tank(wall, radius, load=1.0):
    """With stress at most S and a radius of at least R, the least mass is load * R * R / S."""
    CALLS.append((wall, radius, load))
    return {
        "value": wall * radius,
        "mass": wall * radius,
        "stress": load * radius / wall,
        "volume": radius**3,
    }


@pytest.fixture
def ask(make):
    CALLS.clear()

    def ask(evaluations=60, study_keys=(), **keys):
        problem = {"objective": tank, "variables": {"wall": [1, 9], "radius": [2, 8]}, "limits": limit(1)}
        budget = {"budget": {"evaluations": evaluations}} if evaluations else {}
        return studies.open(make(budget | {"problems": [problem | keys]} | dict(study_keys)).folder)

    return ask


def limit(high):
    return {"stress": {"high": high}}


SOLVERS = [{}, {"settings": {"solver": "scipy-de"}}, {"islands": {"count": 2}}, {"sweep": {}}]


@pytest.mark.parametrize("keys", SOLVERS, ids=str)
@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ({"limits": limit(0.5)}, lambda wall, radius: radius / wall <= 0.5),
        ({"limits": {}}, lambda wall, radius: True),
        ({"limits": {"volume": {"low": 64}}}, lambda wall, radius: radius**3 >= 64),
        ({"variables": {"wall": [4, 9], "radius": [2, 8]}}, lambda wall, radius: radius <= wall >= 4),
        ({"forbidden": "wall < 5"}, lambda wall, radius: radius <= wall >= 5),
    ],
    ids=["limit", "no limit", "new limit", "range", "relation"],
)
def test_a_spent_budget_gives_the_new_answer_from_the_log(ask, keys, change, fits):
    ask(60, keys)
    paid = list(CALLS)
    result = ask(60, keys, **change)
    assert paid == CALLS
    assert result.runs.best.tolist() == [min(wall * radius for wall, radius, _ in paid if fits(wall, radius))]
    assert result.runs.evaluations.tolist() == [60]
    assert len(result.evaluations) == 60


def test_the_verdict_says_how_to_search_on(ask):
    ask()
    assert "raise budget.evaluations" in ask(limits=limit(0.5)).verdict


@pytest.mark.parametrize(
    "change", [{"limits": limit(0.01)}, {"variables": {"wall": [20, 30], "radius": [2, 8]}}], ids=str
)
def test_no_answer_is_given_if_no_logged_point_qualifies(ask, change):
    ask()
    result = ask(**change)
    assert len(CALLS) == 60
    assert result.x is None
    assert "No logged point" in result.verdict


@pytest.mark.parametrize("keys", SOLVERS[:3], ids=str)
def test_the_search_goes_on_inside_one_budget(ask, keys):
    ask(60, keys)
    result = ask(400, keys, variables={"wall": [1, 9], "radius": [3, 8]}, limits=limit(0.5))
    assert len(CALLS) == len(result.evaluations) == 400
    assert all(radius >= 3 for _, radius, _ in CALLS[60:])
    assert 18 <= result.fun < 19.5


def test_an_earlier_question_gets_its_answer_back(ask):
    first = ask().fun
    ask(variables={"wall": [20, 30], "radius": [2, 8]}, limits={"nothing": {"low": 0}})
    ask(objectives={"mass": "min", "volume": "max"})
    assert ask().fun == first
    assert len(CALLS) == 60


def test_other_objectives_get_their_front_from_the_log(ask):
    ask()
    front = ask(objectives={"mass": "min", "volume": "max"}).fronts
    feasible = [(wall * radius, radius**3) for wall, radius, _ in CALLS if radius <= wall]
    best = {it for it in feasible if not any(o != it and o[0] <= it[0] and o[1] >= it[1] for o in feasible)}
    assert len(CALLS) == 60
    assert set(zip(front.mass, front.volume, strict=True)) == best


def test_the_other_sense_gets_the_other_end(ask):
    ask()
    assert ask(maximize=True).fun == max(wall * radius for wall, radius, _ in CALLS if radius <= wall)


@pytest.mark.parametrize("keys", SOLVERS[:2], ids=str)
def test_a_new_start_is_tried_next(ask, keys):
    ask(30, keys, start={"wall": 9, "radius": 2})
    ask(40, keys, start=[{"wall": 9, "radius": 2}, {"wall": 7.25, "radius": 3.5}])
    assert (7.25, 3.5, 1) in CALLS[30:33]  # After the calls that check for a changed model and for noise.
    assert CALLS[30:].count((9, 2, 1)) == 0


def test_an_added_case_is_run_on_the_earlier_points(ask):
    ask(80, cases={"load": [0.5, 1]})
    result = ask(240, cases={"load": [2, 1, 0.5]})
    assert len(CALLS) == len(result.evaluations) == 240
    assert result.fun == pytest.approx(8, rel=0.03)
    assert sorted(result.cases.load) == [0.5, 1, 2]


def test_a_dropped_case_costs_no_call(ask):
    ask(80, cases={"load": [1, 2]})
    result = ask(80, cases={"load": [1]})
    assert len(CALLS) == 80
    assert result.fun == min(wall * radius for wall, radius, load in CALLS if load == 1 and radius <= wall)


def test_a_sweep_runs_only_the_added_case(ask):
    ask(None, {"sweep": {"points": 16}}, cases={"load": [1, 2]})
    ask(None, {"sweep": {"points": 16}}, cases={"load": [1, 2, 3]})
    assert len(set(CALLS)) == 48
    assert len({call[:2] for call in CALLS}) == 16


def test_a_wider_grid_runs_only_its_new_points(ask):
    grid = {"sweep": {"design": "grid", "levels": 3}}
    ask(None, grid, variables={"wall": [1, 3], "radius": [2, 8]})
    result = ask(None, grid, variables={"wall": [1, 5], "radius": [2, 8]})
    assert {wall for wall, *_ in CALLS[10:]} == {5}  # The tenth call checks the model.
    assert len(result.evaluations) == 12


def test_a_changed_model_is_still_refused(ask):
    ask()
    with pytest.raises(hinosf.InputError, match="variables"):
        ask(variables={"wall": [1, 9], "radius": [2, 8], "load": [1, 2]})


def test_a_comparison_keeps_its_question(ask):
    keys = {"repeats": 2, "baselines": ["random"]}
    ask(10, keys, evaluation_timeout=60)
    with pytest.raises(
        hinosf.InputError, match=r"high was 1\.0 and is now 2\.0 \(the variants were compared"
    ):
        ask(10, keys, evaluation_timeout=60, limits=limit(2))


def test_the_kept_folder_is_the_new_answers_or_none(ask):
    ask(30, keep="best")
    result = ask(30, keep="best", limits=limit(0.5))
    assert [
        json.loads(it.read_text())["x"] for it in result.folder.glob("kept/*/*/best/evaluation.json")
    ] in ([], [result.x])
    result = ask(150, keep="best", limits=limit(0.5))
    assert [
        json.loads(it.read_text())["x"] for it in result.folder.glob("kept/*/*/best/evaluation.json")
    ] == [result.x]


def test_a_new_limit_is_not_judged_by_the_last_of_several_values(make, write):
    write("sim", '#!/bin/sh\necho "value $1"; echo "heat 99"; echo "heat 1"', executable=True)
    patterns = {name: rf"{name} (\S+)" for name in ("value", "heat")}
    problem = {"command": ["./sim", "{x}"], "variables": {"x": [0, 1]}, "output": {"patterns": patterns}}
    make({"budget": {"evaluations": 6}, "problems": [problem]})
    record = make({"budget": {"evaluations": 6}, "problems": [problem | {"limits": {"heat": {"high": 50}}}]})
    assert studies.open(record.folder).x is None


def test_known_takes_several_files_and_folders(make):
    def needle(x):
        return -float(abs(x - 0.123) < 1e-6) - 2 * float(abs(x - 0.777) < 1e-6)

    def run(out, **keys):
        problem = {"objective": needle, "variables": {"x": [0, 1]}} | keys
        return studies.open(make({"budget": {"evaluations": 10}, "problems": [problem]}, out).folder)

    first = run("first", start={"x": 0.777})
    pd.DataFrame({"x": [0.123], "value": [-1]}).to_csv("table.csv", index=False)
    assert run("second", known=["table.csv"]).fun == -1
    assert run("third", known=["table.csv", first.folder]).fun == -2
    assert run("fourth", known=[first, pd.read_csv("table.csv")]).fun == -2


def test_a_tuning_goes_on_under_a_changed_limit(write):
    def target(settings, instance, seed):
        CALLS.append(settings["wall"])
        return {"value": settings["wall"], "stress": 1 / settings["wall"]}

    def tune(high, runs):
        keys = {"default": {"wall": 8.0}, "limits": limit(high), "max_runs": runs, "out": "out"}
        return studies.tune(target, {"wall": (0.5, 9.0)}, **keys)

    CALLS.clear()
    assert tune(1, 60).settings["wall"] < 2
    assert 4 <= tune(0.25, 140).settings["wall"] < 4.7
    assert len(CALLS) <= 140
    assert Path("out/best.yaml").exists()


def test_a_sweep_of_settings_keeps_the_points_that_fit_a_changed_range(make):
    def sweep(low, points):
        keys = {"sweep": {"space": {"gamma": {"low": low, "high": 1}}, "points": points}, "repeats": 1}
        keys |= {"budget": {"evaluations": 20}, "settings": {"preset": "paper-2021"}}
        return make(keys | {"problems": [{"function": "sphere", "dim": 2}]})

    first = studies.open(sweep(0, 8).folder).runs
    record = sweep(0.5, 12)
    second = studies.open(record.folder).runs
    assert len(record.all_runs) == 12
    assert set(first.gamma[first.gamma >= 0.5]) < set(second.gamma)
    assert second.gamma.min() >= 0.5
    assert sweep(0.5, 12).path.read_bytes() == record.path.read_bytes()


def test_a_file_that_changed_while_its_case_was_out_is_refused(make, write):
    def run(*cases):
        problem = {"command": ["./sim", "{x}", "{case}"], "variables": {"x": [0, 1]}, "cases": list(cases)}
        make({"budget": {"evaluations": 6}, "problems": [problem]})

    write("sim", '#!/bin/sh\ncat "$2"', executable=True)
    write("a.txt", "1")
    write("b.txt", "2")
    run("a.txt", "b.txt")
    write("b.txt", "3")
    run("a.txt")
    run("a.txt")
    with pytest.raises(hinosf.InputError, match=r"b\.txt changed"):
        run("a.txt", "b.txt")


@pytest.mark.parametrize("wall", [{"integer": True}, {"step": 0.5}], ids=str)
def test_a_point_near_a_new_step_is_not_taken_for_it(ask, wall):
    ask(start={"wall": 2.0005, "radius": 2})
    result = ask(90, variables={"wall": {"low": 1, "high": 9} | wall, "radius": [2, 8]})
    assert (*result.x.values(), 1) in CALLS
    assert "noise" not in result.verdict


def test_under_noise_an_earlier_question_gets_its_answer_back(make):
    def noisy(x):
        return {"value": x + random.gauss(0, 0.02), "room": x}

    def run(low, evaluations):
        problem = {"objective": noisy, "variables": {"x": [0, 9]}, "limits": {"room": {"low": low}}}
        return studies.open(make({"budget": {"evaluations": evaluations}, "problems": [problem]}).folder).x[
            "x"
        ]

    first = run(1, 100)
    assert run(5, 200) >= 5
    assert run(1, 200) == pytest.approx(first, abs=0.2)


def test_an_earlier_result_keeps_its_evaluations(ask):
    first = ask(30)
    ask(50)
    assert len(first.evaluations) == 30


def test_a_budget_may_return_to_what_is_paid_for(ask):
    ask(60)
    ask(40, limits=limit(2))
    assert ask(60, limits=limit(2)).runs.evaluations.tolist() == [len(CALLS)] == [60]


def test_too_few_calls_for_a_point_are_not_spent(ask):
    ask(80, cases={"load": [1, 2]})
    paid = len(CALLS)
    assert "raise budget.evaluations" in ask(82, cases={"load": [1, 2, 3, 4, 5]}).verdict
    assert len(CALLS) == paid


@pytest.mark.parametrize("keys", [{}, {"cases": {"load": [0.5, 1]}}], ids=str)
def test_the_curve_says_when_each_logged_point_was_found(ask, keys):
    ask(**keys)
    result = ask(variables={"wall": [1, 6], "radius": [2, 8]}, **keys)
    found = [i + 1 for i, call in enumerate(CALLS) if call[:2] == tuple(result.x.values())]
    assert result.curves.evaluations[result.curves.best == result.fun].min() in found


def test_an_island_whose_budget_is_spent_lets_the_others_go_on(ask):
    islands = {"islands": {"count": 3, "every": 5}}
    ask(61, islands)
    assert ask(64, islands, limits=limit(0.9)).runs.status.tolist() == ["ok"]
