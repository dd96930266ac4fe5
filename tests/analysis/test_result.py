"""One result serves Python, the report and the command."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import studies
from hinosf import Categorical, InputError
from studies._cli import app
from studies._outputs import write_report

FRAMES = "runs", "evaluations", "curves", "solutions", "cases", "trials", "fronts", "sensitivity", "trends"
STORED = sorted(it.parent for it in Path(__file__).parents[1].glob("studies/format-1-*/**/journal.jsonl"))
SPHERES = {"repeats": 2, "budget": {"evaluations": 60}, "problems": [{"function": "sphere", "dim": [2, 3]}]}


def bowl(a, b):
    return (a - 0.3) ** 2 + b


def beam(width):
    return {"mass": width, "stiffness": width**0.5}


def of(objective, **keys):
    return {"budget": {"evaluations": 60}, "problems": [{"objective": objective} | keys]}


def hinosf(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.fixture
def result_of(make):
    return lambda study, out="out": studies.open(make(study, out).folder)


@pytest.mark.parametrize("folder", STORED, ids=lambda path: path.parent.name)
def test_a_folder_of_an_earlier_release_has_an_answer_and_every_frame_and_plot(folder):
    result = studies.open(folder)
    assert result.x is not None
    assert all(len(getattr(result, name).columns) for name in FRAMES)
    assert isinstance(result.plot(result.plots[0]), Figure)


def test_the_answer_is_the_best_design_as_the_function_gets_it(result_of):
    result = result_of(of(bowl, variables={"a": [0, 1], "b": [0, 1]}))
    assert result.fun == bowl(**result.x) == result.evaluations.value.min()
    assert result.verdict == f"The best value found for bowl is {result.fun:.10g}."
    assert result.trials.empty


@pytest.mark.parametrize("space", [{"bounds": [[0, 1]] * 3}, {"binary": 3}, {"permutation": 3}])
def test_a_design_without_names_is_an_array(result_of, space):
    result = result_of(of(lambda x: float(x @ [-1, 2, -3]), **space))
    assert result.x @ np.array([-1, 2, -3]) == result.fun


def test_a_choice_that_is_an_object_comes_back_as_that_object(tmp_path):
    result = studies.minimize(
        lambda pick: pick([1, 2]),
        {"pick": Categorical([max, min])},
        max_evaluations=9,
        workers=0,
        out=tmp_path,
    )
    assert result.x == {"pick": min}


def test_there_is_no_answer_if_nothing_is_feasible(result_of):
    result = result_of(of(lambda a: {"value": a, "constraints": [1.0]}, variables={"a": [0, 1]}))
    assert (result.x, result.fun) == (None, None)


def test_several_problems_have_an_answer_each_and_columns_to_group_by(result_of):
    result = result_of(SPHERES)
    assert {label: len(x) for label, x in result.x.items()} == {"sphere-d2": 2, "sphere-d3": 3}
    assert result.runs.groupby(["function", "dim"]).best.min().tolist() == list(result.fun.values())


def test_a_setting_keeps_its_column_and_the_problems_gives_way(recorded):
    runs = studies.load(recorded({"p": {"a": [1]}}, settings={"a": {"dim": 7}}).folder)
    assert runs[["dim", "problem.dim"]].to_numpy().tolist() == [[7, 2]]


def test_a_comparisons_answer_is_its_winners_settings_and_its_trends_are_a_frame(recorded):
    gammas = {"low": {"gamma": 0.1}, "high": {"gamma": 0.4}}
    near, far = {"low": [1, 2, 3], "high": [7, 8, 9]}, {"low": [7, 8, 9], "high": [4, 5, 6]}
    record = recorded({"p": near, "q": far, "r": far}, settings=gammas, dimensions={"q": 4, "r": 8})
    result = studies.open(record.folder)
    assert (result.x, result.fun) == ({"gamma": 0.4}, {"p": 8, "q": 5, "r": 5})
    assert result.trends[["dim", "best"]].to_numpy().tolist() == [[2, 0.1], [4, 0.4], [8, 0.4]]
    assert result.table("ranking").variant.tolist() == ["high", "low"]


def test_an_unknown_plot_or_table_is_refused_with_the_names(result_of):
    result = result_of(SPHERES)
    with pytest.raises(InputError, match="no plot 'curves'; it has convergence"):
        result.plot("curves")
    with pytest.raises(InputError, match="did you mean 'runs'"):
        result.table("run")


def test_the_report_says_that_a_changed_question_was_answered_from_the_log(make):
    for low in (0.0, 0.5):
        record = make(
            of(lambda a: {"value": a, "size": a}, variables={"a": [0, 1]}, limits={"size": {"low": low}})
        )
    page = write_report(record).read_text()
    assert "The question has changed: 1 run started again from the 60 evaluations" in page
    assert "To search on, raise budget.evaluations." in page


def test_an_unfinished_study_says_so(result_of):
    journal = result_of(SPHERES).folder / "journal.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    result = studies.open(journal.parent)
    assert result.verdict.startswith("This result is partial. Unfinished, and not running: 0 of 4 runs")
    assert (result.x, result.plots, len(result.runs)) == (None, [], 0)


def test_a_notebook_gets_a_summary_in_which_names_stay_text(recorded):
    result = studies.open(recorded({"<i>p": {"a": [1]}}, name="<b>").folder)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<i>" not in result._repr_html_()
    assert repr(result).startswith("StudyResult '<b>': The best value found for <i>p is 1.")


def test_a_tuning_without_a_folder_stays_usable():
    tuned = studies.tune(lambda settings, *_: settings["u"], {"u": (0.0, 1.0)}, max_runs=40)
    tuned = pickle.loads(pickle.dumps(tuned))
    assert tuned.folder is None
    assert tuned.x == tuned.settings == {"u": pytest.approx(tuned.fun)}
    assert len(tuned.solutions) == len(tuned.runs) > 30
    assert isinstance(tuned.plot("search"), Figure)


def test_the_point_that_the_command_chooses_is_the_answer_until_the_study_prefers_another(result_of):
    problem = {"variables": {"width": [1, 9]}, "objectives": {"mass": "min", "stiffness": "max"}}
    knee = result_of(of(beam, **problem))
    hinosf("report", knee.folder)
    printed = hinosf("choose", knee.folder, "--prefer", "stiffness", "mass", 9)
    chosen = studies.open(knee.folder)
    assert chosen.x["width"] > knee.x["width"]
    assert chosen.fun == beam(**chosen.x)
    assert chosen.verdict in printed
    assert chosen.verdict in (knee.folder / "report.html").read_text()
    assert result_of(of(beam, **problem)).x == chosen.x
    assert result_of(of(beam, **problem, prefer=[["mass", "stiffness", 9]])).x["width"] < knee.x["width"]


def test_the_status_of_a_folder_has_a_line_for_each_study_under_it(result_of):
    top = result_of(SPHERES, "deep/whole").folder.parents[1]
    for name, text in (("broken", "{oops\n"), ("empty", "")):
        (shutil.copytree(top / "deep/whole", top / name) / "journal.jsonl").write_text(text)
    broken, whole, empty = hinosf("status", top).splitlines()
    assert "line is damaged" in broken
    assert whole.split() == ["deep/whole", "(optimize)", "Finished:", "4", "runs."]
    assert "journal is empty" in empty


def test_the_status_of_a_finished_study_gives_its_verdict_or_says_what_its_best_is(result_of):
    compared = result_of(SPHERES | {"compare": {"gamma": [0.5, 0.9]}}, "compared")
    assert compared.verdict in hinosf("status", compared.folder)
    front = result_of(of(beam, variables={"width": [1, 4]}, objectives=["mass", "stiffness"]), "front")
    assert "best hypervolume on beam: " in hinosf("status", front.folder)


def test_opening_a_result_draws_nothing_and_needs_no_sampler():
    script = f"import studies, sys; print(repr(studies.open({str(STORED[-1])!r})), *sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "optuna", "pandas", "mlflow"} & set(loaded.stdout.split())
