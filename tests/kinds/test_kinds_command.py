"""`hinosf solve` hands on a plan, says how good it is, and shows what it left out of the file."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import hinosf
from studies._cli import app

ROOT = Path(__file__).parents[2]
QUICK = "--evaluations 3000 --seed 1"


@pytest.fixture
def solve(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "kinds", tmp_path / "examples" / "kinds")
    monkeypatch.chdir(tmp_path)
    return lambda words: CliRunner().invoke(app, ["solve", *shlex.split(words)], catch_exceptions=False)


def test_the_answer_says_how_far_from_the_best_it_can_be(solve):
    proved = solve(f"knapsack examples/kinds/rucksack.txt {QUICK}")
    assert "bound: 32 (the solution is proved optimal)\n" in proved.stdout
    words = f"order-schedule examples/kinds/week.xlsx {QUICK}"
    answer = json.loads(solve(f"{words} --json").stdout)
    assert 0 < answer["bound"] < answer["value"] and not answer["proved"]
    assert f"better by at most {answer['value'] - answer['bound']:g}, or " in solve(words).stdout


def test_each_warning_takes_one_line_and_leaves_the_json_alone(solve):
    Path("mill.csv").write_bytes(",Łódź,B,Remarks\nŁódź,0,1,new rolls\nB,2,0,".encode("cp1250"))
    done = solve(f"order-schedule mill.csv {QUICK} --json")
    assert json.loads(done.stdout)["value"] == 1
    first, second = done.stderr.splitlines()
    assert first.startswith("warning: mill.csv: not Unicode, so it was read as Windows-1252")
    assert second == "warning: mill.csv:1: the column 'Remarks' is not used"
    assert "Łódź" in solve(f"order-schedule mill.csv {QUICK} --encoding cp1250").stdout


def test_a_grade_that_looks_like_a_number_stays_as_typed(solve):
    Path("mill.csv").write_text(
        "order,grade\nA,1.4310\nB,1.4404\nfrom,to,cost\n1.4310,1.4404,5\n1.4404,1.4310,2"
    )
    assert solve(f"order-schedule mill.csv --option initial-setup=1.4310 {QUICK}").stdout.startswith(
        "value: 5\n"
    )


@pytest.mark.parametrize("more", ["", "--islands 2 --workers 0"])
def test_the_plan_that_is_written_is_the_answer(solve, more):
    done = solve(
        f"order-schedule examples/kinds/week.xlsx --sheet orders {QUICK} {more} --json --out plan.csv"
    )
    rows = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    total = sum(float(row["changeover (min)"]) + float(row["lateness (min)"]) for row in rows)
    assert total == json.loads(done.stdout)["value"]


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("plan.pdf", ".csv or .xlsx"),
        ("no/plan.csv", "no folder"),
        ("./examples/kinds/billets.csv", "is an input"),
    ],
)
def test_a_plan_that_cannot_be_written_is_refused_before_the_search(solve, out, cause):
    with pytest.raises(hinosf.InputError, match=f"--out: .*{cause}"):
        solve(f"billet examples/kinds/billets.csv --seconds 1e6 --out {out}")


@pytest.mark.filterwarnings("error::hinosf.problems.InputWarning")
def test_the_planner_s_walk_through_runs_and_shows_what_it_prints(solve):
    page = (ROOT / "docs" / "planning.md").read_text()
    printed = "".join(solve(words).stdout for words in re.findall(r"(?m)^    hinosf solve (.*)", page))
    for block in re.findall(r"(?s)```text\n(value: .*?)```", page):
        assert [line for line in block.splitlines() if line != "..." and line not in printed] == []
    assert openpyxl.load_workbook("plan.xlsx").active["B1"].value == "order"
    for code in re.findall(r"(?s)```python\n(.*?)```", page):
        exec(code, {})
    assert Path("plan.csv").read_text().startswith("step,order,grade,start,end,")
