"""Other tools' exports and earlier questions serve as `known`, and a sweep's table has the same reader."""

import gzip
import math
import warnings

import numpy as np
import openpyxl
import optuna
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import hinosf
from hinosf import Categorical, InputError, Real
from hinosf.io.points import read_points
from hinosf.spaces import as_space
from studies._file.reader import read_study

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(params=["frame", "file"])
def saved(request, tmp_path):
    def saved(frame):
        frame.to_csv(tmp_path / "known.csv")
        return frame if request.param == "frame" else tmp_path / "known.csv"

    return saved


def tried(known, space, value=0.0, evaluations=1, **options):
    points = []

    def objective(point):
        points.append(point)
        return value(point) if callable(value) else value

    hinosf.minimize(objective, space, known=known, max_evaluations=evaluations, seed=1, **options)
    return points


def trials(count, names=None, **sampler):
    study = optuna.create_study(
        directions=["minimize"] * count, sampler=optuna.samplers.TPESampler(**sampler)
    )
    if names:
        study.set_metric_names(names)
    for a in (0.9, 0.25, 0.5):
        study.enqueue_trial({"a": a})
    study.optimize(lambda trial: [trial.suggest_float("a", 0, 1)] * count, 3)
    return study.trials_dataframe()


@pytest.mark.parametrize(
    ("count", "names", "objectives"),
    [(2, None, 2), (2, None, ["u", "v"]), (2, ["u", "v"], ["v", "u"]), (1, ["loss"], None)],
)
def test_optunas_export_gives_its_best_trial(saved, count, names, objectives):
    value = [0.0] * count if objectives else 0.0
    assert tried(saved(trials(count, names)), {"a": (0, 1)}, value, objectives=objectives) == [{"a": 0.25}]


def test_optunas_constraints_count(saved):
    frame = trials(1, constraints_func=lambda trial: [0.4 - trial.params["a"], np.float64(-1)])
    assert tried(saved(frame), {"a": (0, 1)}) == [{"a": 0.5}]


@pytest.mark.parametrize(("count", "objectives"), [(2, None), (3, 2)])
def test_an_export_of_more_objectives_is_refused(saved, count, objectives):
    with pytest.raises(InputError, match=r"(?i)values_1.*rename"):
        tried(saved(trials(count)), {"a": (0, 1)}, objectives=objectives)


@pytest.fixture(scope="module")
def grid_search():
    from sklearn.model_selection import GridSearchCV
    from sklearn.tree import DecisionTreeRegressor

    x = np.random.default_rng(0).random((60, 1))
    grid = [{"max_depth": [1, None]}, {"max_depth": [2], "min_samples_leaf": [9]}]
    return GridSearchCV(DecisionTreeRegressor(), grid, cv=2).fit(x, x[:, 0])


def test_scikit_learns_highest_score_is_best_for_a_loss(saved, grid_search):
    space = {"max_depth": Categorical([1, 2, None])}
    assert tried(saved(pd.DataFrame(grid_search.cv_results_)), space) == [grid_search.best_params_]


def test_scikit_learns_dict_is_read_by_a_study_that_maximises(grid_search):
    problem = {"objective": lambda max_depth: 0.0, "variables": {"max_depth": {"choices": [1, 2, None]}}}
    problem |= {"maximize": True, "known": grid_search.cv_results_}
    (spec,) = read_study({"budget": {"evaluations": 1}, "problems": [problem]}).problems
    assert [it.evaluation.value for it in spec.known] == grid_search.cv_results_["mean_test_score"].tolist()


RUNS = pd.DataFrame(
    {
        "run_id": ["r1", "r2", "r3", "parent"],
        "status": ["FINISHED", "FINISHED", "KILLED", "FINISHED"],
        "metrics.loss": [2.0, 1.0, 0.0, math.nan],
        "metrics.time": [2.0, 1.0, 0.0, math.nan],
        "params.rate": ["0.5", "0.125", "0.75", None],
        "tags.mlflow.runName": list("abcd"),
    }
)


def test_mlflows_only_metric_is_the_objective(saved):
    assert tried(saved(RUNS.drop(columns="metrics.time")), {"rate": (0, 1)}) == [{"rate": 0.125}]


def test_mlflows_metrics_go_by_the_objectives_names(saved):
    assert tried(saved(RUNS), {"rate": (0, 1)}, [0, 0], objectives=["time", "loss"]) == [{"rate": 0.125}]


def test_one_of_several_metrics_is_not_guessed(saved):
    with pytest.raises(InputError, match=r"metrics\.loss, metrics\.time\. Rename that one to value"):
        tried(saved(RUNS), {"rate": (0, 1)})


WIDTHS = np.arange(1.0, 10.0)
BEAMS = pd.DataFrame({"w": WIDTHS, "value": WIDTHS, "outputs.cost": 20 / WIDTHS})
BEAMS[["constraints.stress", "constraints.sag"]] = np.column_stack((300 / WIDTHS, 50 / WIDTHS))
BEAMS["violation"] = (300 / WIDTHS - 100).clip(0) + (50 / WIDTHS - 10).clip(0)


@pytest.mark.parametrize(
    ("limits", "best"),
    [
        ({"stress": 100}, 3),
        ({}, 1),
        ({"stress": 50, "sag": 10}, 6),
        ({"stress": 100, "sag": 13}, 4),
        ({"stress": 100, "droop": 10}, 5),
        ({"stress": 100, "sag": 10, "cost": 3}, 7),
    ],
    ids=["dropped", "none", "tighter", "looser", "renamed", "added"],
)
def test_a_study_starts_from_the_best_row_under_its_present_limits(make, limits, best):
    def beam(w):
        return {"value": w, "stress": 300 / w, "sag": 50 / w, "droop": 50 / w, "cost": 20 / w}

    problem = {"objective": beam, "variables": {"w": [1, 9]}, "known": BEAMS}
    problem["limits"] = {name: {"high": it} for name, it in limits.items()}
    assert make({"budget": {"evaluations": 1}, "problems": [problem]}).runs[0].best == best


@pytest.mark.parametrize(("high", "best"), [(100, 3), (None, 1)])
def test_the_library_judges_known_rows_by_its_present_constraints(high, best):
    table = pd.DataFrame({"x0": WIDTHS, "value": WIDTHS, "constraints.0": 300 / WIDTHS})
    table["violation"] = (300 / WIDTHS - 50).clip(0)
    limit = NonlinearConstraint(lambda x: 300 / x[0], -np.inf, high) if high else ()
    points = tried(table, [(1, 9)], lambda x: x[0], 12, constraints=limit)
    assert [best] in [it.tolist() for it in points[:4]]


def test_rows_of_a_coarser_model_suggest_where_to_look(saved):
    table = pd.DataFrame({"a": [0.1, 0.7, 0.4], "mesh": "coarse", "value": [3, 1, 2]})
    assert tried(saved(table), {"a": (0, 1), "mesh": "fine"}) == [{"a": 0.7, "mesh": "fine"}]


def test_enough_rows_with_the_present_fixed_value_displace_the_others(saved):
    table = pd.DataFrame({"a": [0.1, 0.7, 0.4, 0.9], "load": [2, 2, 2, 1], "value": [3, 1, 2, 0]})
    assert tried(saved(table), {"a": (0, 1), "load": 2}) == [{"a": 0.7, "load": 2}]


@pytest.fixture
def design(write):
    def design(text):
        write("points.txt", text.replace(" / ", "\n"))
        problem = {"objective": lambda a, b, cells: 0.0, "variables": {"a": [0, 1], "b": [0, 9], "cells": 4}}
        (spec,) = read_study({"sweep": {"design": "points.txt"}, "problems": [problem]}).problems
        return [cell[:2].tolist() for cell in spec.design.cells]

    return design


@pytest.mark.parametrize(
    "text",
    [
        "Plan 7, /  / a,b / 0.5,2 / 1,3",
        "Plan for a and b / a   b / 0.5  2 / 1  3",
        "# a b / 5e-1 2 / 1 3",
        "A (mm);B [kg] / 0,5;2 / 1;3",
        "a,b / mm,kg / 0.5,2 / 1,3",
        "a b / [mm] [kg] / 0.5 2 / 1 3",
        "Run,a,b,Remarks / 11,0.5,2,as built / 12,1,3, / Checked by Ann",
        "a b remark / 0.5 2 old / 1 3",
        ",a,b / 0,0.5,2 / 1,1,3",
    ],
)
def test_a_design_is_read_as_people_save_it(design, text):
    assert design(text) == [[0.5, 2], [1, 3]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,bb / 0.5,2", ":1: .*no column 'b'"),
        ("a,b,cels / 0.5,2,1", ":1: .*did you mean 'cells'"),
        ("a,b,load / 0.5,2,70", ":1: .*'load'"),
        ("a,b,cells / 0.5,2,8", ":2: .*'cells' is 8"),
        ("a,b / 0.5,2 / x,y", ":3: .*a number under a"),
        ("a,b / 0,5,2", ":2: .*decimal comma"),
        ("a,b / 0.5,", ":2: .*'b' is missing"),
    ],
)
def test_a_design_that_could_be_misread_is_refused(design, text, cause):
    with pytest.raises(InputError, match=cause):
        design(text)


def test_a_misspelt_choice_is_not_taken_for_a_unit(write):
    with pytest.raises(InputError, match=r":2: .*'stel'"):
        read_points(
            write("p.csv", "metal\nstel\ntin\n"), as_space({"metal": Categorical(["steel", "tin"])}), 9
        )


@pytest.mark.parametrize("name", ["p.csv", "p.csv.gz", "p.xlsx"])
def test_the_limit_on_a_table_counts_points_and_not_titles(tmp_path, name):
    rows, path, space = (
        [["Plan 7"], ["a"], ["mm"], *[[0.5]] * 20],
        tmp_path / name,
        as_space({"a": Real(0, 1)}),
    )
    text = "".join(f"{row[0]}\n" for row in rows).encode()
    path.write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    if name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    assert len(read_points(path, space, 20)) == 20
    with pytest.raises(InputError, match="too large"):
        read_points(path, space, 19)


def test_an_oversized_known_is_refused_before_its_rows_are_read(tmp_path):
    (tmp_path / "known.csv").write_text("a,value\n0,oops\n" + "0,1\n" * 1_000_000)
    with warnings.catch_warnings(action="error"), pytest.raises(InputError, match="1,000,000 points"):
        tried(tmp_path / "known.csv", {"a": (0, 1)})
