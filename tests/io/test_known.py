"""Earlier evaluations are read alike by the library and by a study."""

import math
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import hinosf
from hinosf import Categorical, InputError, Real
from hinosf.engine import _frame
from hinosf.evaluation import Objectives
from hinosf.problems import InputWarning
from hinosf.spaces import as_space
from studies._file import known as study_known
from studies._file.reader import read_study

pytestmark = pytest.mark.filterwarnings("error::hinosf.problems.InputWarning")
ALLOYS = ["Al", "Żeliwo"]
ROWS = [({"a": 0.25, "alloy": "Al"}, 1500.0), ({"a": 0.5, "alloy": "Żeliwo"}, 2.5)]


def read_known(given, space, problem):
    return _frame.read_known(given, space, problem, Objectives())[0]


def in_the_library(given):
    space = as_space({"a": Real(0, 1), "alloy": Categorical(ALLOYS)})
    known = read_known(given, space, None)
    return list(zip(space.decode(known.points), known.values.tolist(), strict=True))


def study_rows(given, **keys):
    variables = {"a": [0, 1], "alloy": {"choices": ALLOYS}}
    problem = {"command": ["echo", "{a}", "{alloy}"], "variables": variables, **keys}
    (spec,) = read_study({"budget": {"evaluations": 1}, "problems": [problem]}).problems
    return [(spec.solution(it.cell), it.evaluation) for it in study_known.read_known(spec, given)]


def in_a_study(given, **keys):
    return [(point, row.value) for point, row in study_rows(given, **keys)]


@pytest.fixture(params=[in_the_library, in_a_study])
def read(request):
    return request.param


@pytest.fixture
def file(tmp_path):
    def file(text, encoding="utf-8"):
        (tmp_path / "known").write_bytes(text.replace(" / ", "\n").encode(encoding))
        return str(tmp_path / "known")

    return file


@pytest.mark.parametrize(
    "text",
    [
        "a,alloy,value / 0.25,Al,1.5D+03 / 0.5,Żeliwo,2.5",
        "Old runs /  / A (mm);Alloy;Value [kg] / 0,25;AL;1.500 / 0,5;żeliwo;2,5",
        'a,alloy,value / 0.25,Al,"1,500" / 0.5,Żeliwo,2.5',
        "%eval_id interface a   alloy  obj_fn  / 1  NO_ID  0.25  Al  1500  / 2  NO_ID  0.5  Żeliwo  2.5 ",
        "# a alloy value / 0,25 Al 1500 / 0,5 Żeliwo 2,5",
        "# a,alloy,value / 0.25,Al,1500 / 0.5,Żeliwo,2.5",
        ",number,value,duration,params_a,params_alloy,state / 0,0,1500,0 days 00:01:00,0.25,Al,COMPLETE"
        " / 1,1,2.5,0 days 00:01:00,0.5,Żeliwo,COMPLETE",
    ],
)
def test_a_table_is_read_as_people_and_tools_save_it(read, file, text):
    assert read(file(text)) == ROWS


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("0.9,Al,0.01,PRUNED", "line 4 .* its state is PRUNED"),
        ("0.9,Al,,FAIL", "its state is FAIL"),
        (",,,WAITING", "WAITING"),
        ("0.9,Al,0.01,TrialState.RUNNING", "its state is RUNNING"),
        ("0.9,Al,-inf,COMPLETE", "infinitely good"),
        ("1.9,Al,0.01,COMPLETE", "outside its bounds"),
        ("Total,,1502.5,", "taken for a total"),
        ("Exported on Monday", "taken for a note"),
    ],
)
def test_a_row_that_cannot_count_is_left_out_and_named(read, file, row, warning):
    with pytest.warns(InputWarning, match=warning):
        assert (
            read(file(f"a,alloy,value,state / 0.25,Al,1500,COMPLETE / 0.5,Żeliwo,2.5,COMPLETE / {row}"))
            == ROWS
        )


def test_a_frame_of_optunas_trials_is_read_without_those_that_were_pruned(read):
    columns = {"params_a": [0.25, 0.5, 0.9], "params_alloy": [*ALLOYS, "Al"], "value": [1500, 2.5, 0]}
    with pytest.warns(InputWarning, match="point 2 .* PRUNED"):
        assert read(pd.DataFrame(columns | {"state": ["COMPLETE", "COMPLETE", "PRUNED"]})) == ROWS


def test_infinitely_good_follows_the_problems_sense(file):
    with pytest.warns(InputWarning, match="line 2 .* infinitely good"):
        rows = in_a_study(file("a,alloy,value / 0.1,Al,inf / 0.2,Al,-inf"), maximize=True)
    assert rows == [({"a": 0.2, "alloy": "Al"}, -math.inf)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,alloy,value / 0.25,Al,2,5", "known:2: .*decimal comma"),
        ("a\talloy\tvalue / 1\tAl\t1,500", "known:2: .*1,500 is ambiguous"),
        ("a alloy n value / 0.25 Al 1 2 / 0.5 Al 3", "known:3: .*fewer cells"),
    ],
)
def test_a_row_that_could_be_misread_is_refused(read, file, text, cause):
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=cause):
        read(file(text))


def test_a_code_page_can_be_named(read, file):
    path = file("a,alloy,value / 0.25,Al,1500 / 0.5,Żeliwo,2.5", "cp1250")
    assert read({"file": path, "encoding": "cp1250"}) == ROWS


def test_a_workbook_is_read_at_its_named_sheet_or_the_first_with_the_columns(read, tmp_path):
    book, path = openpyxl.Workbook(), str(tmp_path / "known.xlsx")
    book.active.append(["Notes"])
    for name, rows in (("Old", ROWS[:1]), ("New", ROWS)):
        sheet = book.create_sheet(name)
        for row in [["a", "alloy", "value"], *([*point.values(), value] for point, value in rows)]:
            sheet.append(row)
    book.save(path)
    assert read({"file": path, "sheet": "new"}) == ROWS
    with pytest.warns(InputWarning, match="only the sheet 'Old' is read"):
        assert read(path) == ROWS[:1]


@pytest.mark.parametrize("heading", ["cost", "constraints.cost", "outputs.cost"])
def test_the_named_output_wins_over_another_studys_value(file, heading):
    ((_, row),) = study_rows(file(f"a,alloy,value,{heading} / 0.25,Al,7,1500"), output={"value": "cost"})
    assert (row.value, row.violation) == (1500, 0)


def test_a_row_without_a_value_is_a_failed_evaluation(file):
    ((_, row),) = study_rows(file("a,alloy,value,violation,failure / 0.25,Al,,,exited with code 3"))
    assert math.isnan(row.value) and row.failure == "exited with code 3"


def test_a_truth_value_says_whether_a_known_constraint_was_met(file):
    rows = study_rows(file("a,alloy,value,constraints.holds / 0.25,Al,1,TRUE / 0.5,Al,1,FALSE"))
    assert [row.violation for _, row in rows] == [0, 1]


def test_kept_evaluations_with_none_as_a_choice_come_back_as_they_were(tmp_path):
    variables = {"depth": Categorical([None, 5, 10]), "u": Real(0, 1, when={"depth": 5})}
    points = []

    def cost(point):
        points.append(point)
        return point.get("u", 2)

    frame = hinosf.minimize(cost, variables, max_evaluations=20, keep_evaluations=True, seed=1).evaluations
    frame.to_csv(tmp_path / "known.csv")
    assert {"depth": None} in points
    space = as_space(variables)
    for given in (frame, frame.convert_dtypes(), tmp_path / "known.csv"):
        assert space.decode(read_known(given, space, None).points) == points


def test_points_outside_narrowed_bounds_are_left_out():
    points = np.array([[1.0, 1.0], [-4.0, 1.0], [2.0, 9.0]])
    with pytest.warns(InputWarning, match=re.escape("point 1 of the known") + ".*So, too: 2"):
        known = read_known((points, [5, 6, 7]), as_space([(0, 3)] * 2), None)
    assert (known.points.tolist(), known.values.tolist()) == ([[1, 1]], [5])


def test_a_fixed_variable_needs_no_column(file):
    space = as_space({"a": Real(0, 1), "ribs": 4})
    assert space.decode(read_known(file("a,value / 0.5,2"), space, None).points) == [{"a": 0.5, "ribs": 4}]


def test_a_row_between_the_steps_is_left_out_like_one_outside_the_bounds(file):
    with pytest.warns(InputWarning, match="line 2 .* left out"):
        known = read_known(file("a,value\n0.3,1\n0.5,2\n"), as_space({"a": Real(0, 1, step=0.25)}), None)
    assert known.values.tolist() == [2.0]


def test_a_fixed_variable_of_a_study_keeps_its_spelling_and_adds_nothing_to_the_budget(file):
    problem = "{command: [echo, '{a}', '{mode}'], variables: {a: [0, 1], mode: OFF}}"
    (spec,) = read_study(file(f"budget: {{evaluations_per_dim: 5}}\nproblems: [{problem}]")).problems
    assert spec.limits.evaluations == 5 and spec.solution(spec.space.low)["mode"] == "OFF"
