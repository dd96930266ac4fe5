"""The code of the walk-throughs that no other test runs."""

import re
from pathlib import Path

import pytest

from studies._file.reader import read_study

ROOT = Path(__file__).resolve().parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_solvers_are_compared_and_tuned_alike(make, write):
    plain, fair = blocks("comparing.md", "yaml")
    record = make(write("study.yaml", plain.replace("repeats: 12", "repeats: 1")))
    assert [run.status for run in record.runs] == ["ok"] * 6
    assert set(read_study(write("fair.yaml", fair)).earlier) == {"hinosf", "scipy-de"}


def test_a_team_of_islands_solves_its_problem(make, write):
    assert make(write("study.yaml", blocks("islands.md", "yaml")[0])).runs[0].best < 5


@pytest.mark.parametrize("name", ["ablation", "tuning"])
def test_the_studies_of_the_portfolio_run_on_a_small_budget(make, write, name):
    text = (ROOT / f"examples/portfolio/{name}.yaml").read_text()
    text = re.sub(r"instance: \[.*?\]", "instance: 6", text).replace("2000", "400").replace("900", "120")
    record = make(write("study.yaml", text))
    assert len(record.variants) > 5 and {run.status for run in record.runs} == {"ok"}


def test_a_scikit_learn_model_is_tuned():
    exec(blocks("tuning.md", "python")[1], names := {})
    assert names["tuned"].proved and names["model"].score(*names["data"]) > 0.9


def test_the_trade_off_shows_the_lines_of_its_example():
    assert blocks("objectives.md", "yaml")[0] in (ROOT / "examples/simulation/trade-off.yaml").read_text()


def test_every_page_can_be_reached_from_the_readme():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
