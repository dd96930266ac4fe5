import csv
import json
import math
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

import studies
from studies._analysis.description import Estimate
from studies._outputs import write_report
from studies._record.record import Record
from studies._record.table import as_csv
from studies._report.table import ReportTable

AWKWARD = ["<script>alert(1)</script>", "=1+1", "a'b\"c", "../x", r"$\frac$ 50% & _[x]"]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def awkward(recorded):
    group = {name: [100 * i + run for run in range(11)] + [None] for i, name in enumerate(AWKWARD)}
    settings = {name: {"selection": name, "gamma": i / 10} for i, name in enumerate(AWKWARD)}
    return recorded(dict.fromkeys(AWKWARD[:2], group), name=AWKWARD[0], optimum=0.0, settings=settings)


def test_names_stay_text_in_every_export(awkward):
    page = write_report(awkward)
    exports = page.parent / "exports"
    assert "<script>alert" not in page.read_text()
    assert {path.parent for path in page.parent.parent.rglob("*") if path.is_file()} == {page.parent, exports}
    assert [row["variant"] for row in rows(exports / "ranking.csv")] == [AWKWARD[0], "'=1+1", *AWKWARD[2:]]
    assert {row["function_id"] for row in rows(exports / "curves.csv")} == {AWKWARD[0], "'=1+1"}
    assert r"\$\textbackslash{}frac\$ 50\% \& \_{[}x]" in (exports / "ranking.tex").read_text()
    for figure in exports.glob("*.svg"):
        assert not [node for node in ElementTree.parse(figure).iter() if node.tag.endswith("script")]


def test_a_table_exports_its_intervals_as_columns():
    table = ReportTable("t", ["name", "x"], [["a", Estimate(1.5, 1.0, 2e-9)], ["b", None]])
    assert as_csv(table.flat_rows()).decode().splitlines() == [
        "name,x,x low,x high",
        "a,1.5,1.0,2e-09",
        "b,,,",
    ]
    assert r"a & 1.5 (1, 2e-9) \\" in table.latex().splitlines()


@pytest.mark.parametrize("outcome", [{"best": None}, None])
def test_a_study_that_found_nothing_has_a_report_that_says_so(recorded, outcome):
    text = write_report(recorded({"p": {"a": [outcome] * 3, "b": [outcome] * 3}})).read_text()
    assert "Nothing finite" in text and "e308" not in text


def test_the_command_rebuilds_the_same_report(recorded, command):
    record = recorded({"p": {"a": [1, 2, 3], "b": [2, 3, 4]}})
    first = write_report(record).read_bytes()
    (record.folder / "report.html").unlink()
    assert command("report", record.folder).returncode == 0
    assert (record.folder / "report.html").read_bytes() == first
    assert command("report", record.folder / "exports").returncode == 2


def test_the_report_opens_in_a_browser_with_its_verdict_first(awkward, tmp_path, visit):
    alone = shutil.copy(write_report(awkward), tmp_path / "alone.html")
    page = visit(alone)
    assert page.events == [alone.as_uri()]
    assert page.inner_text("h1") == AWKWARD[0]
    assert page.inner_text("h1 + p").startswith(f"{AWKWARD[0]} is the best over the 2 problems together")
    assert page.locator("#ranking td:first-child").all_inner_texts() == AWKWARD
    assert page.locator("#chart-convergence .legendtext").all_text_contents() == AWKWARD
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert page.evaluate("document.body.scrollWidth <= innerWidth")
    assert "10 of 120 runs failed" in page.inner_text("body")


def test_a_report_claims_no_more_than_its_runs_show(recorded):
    outcomes = {"tied": {"a": [1, 1], "b": [1, 1]}, "p": {"a": [1, 1], "b": [2, 2]}}
    record = recorded(outcomes, settings={"a": {"gamma": 0.1}, "b": {"gamma": 0.9}}, dimensions={"tied": 7})
    assert "a test on one problem needs at least 6 repeats" in write_report(record).read_text()
    assert not (record.folder / "exports/trends.csv").exists()


def test_a_new_report_removes_its_outdated_exports_and_no_others(recorded):
    folder = write_report(recorded({"p": {"a": [1, None], "b": [2, 2]}})).parent
    own, outdated = ["mine.csv", "mine.svg"], ["failures.csv", "failures.tex", "ranks.svg"]
    for name in own:
        (folder / "exports" / name).touch()
    assert all((folder / "exports" / name).exists() for name in outdated)
    shutil.copy(recorded({"p": {"a": [1, 2]}}).path, folder)
    write_report(Record.read(folder))
    assert [name for name in own + outdated if (folder / "exports" / name).exists()] == own


def test_many_variants_can_be_read_hovered_switched_and_sorted(recorded, visit):
    names = [f"selection=tournament, crossover_probability=0.{i}, mutation=heavy_tailed" for i in range(13)]
    group = {name: [1000.001 + i / 1e4 + run / 1e6 for run in range(3)] for i, name in enumerate(names)}
    outcomes = {"a-problem-with-quite-a-long-name-d100-rotated": group | {"random": [1040, 1041, 1042]}}
    page = visit(write_report(recorded(outcomes, optimum=-2e-7, settings={"random": {"solver": "random"}})))
    assert page.evaluate(
        "[...document.querySelectorAll('.table')].every(t => t.scrollWidth <= t.clientWidth)"
    )
    medians = [text.split()[0] for text in page.locator("#summary td:nth-child(6)").all_inner_texts()]
    assert len(set(medians)) == 14

    chart = page.locator("#chart-convergence")
    chart.scroll_into_view_if_needed()
    area, lines = chart.locator(".nsewdrag").bounding_box(), chart.locator(".scatterlayer .trace")
    assert area["width"] > 700 and area["height"] > 250 and lines.count() == 8
    page.mouse.move(area["x"] + area["width"] / 2, lines.last.bounding_box()["y"])
    assert "random" in chart.locator(".hovertext").text_content()  # The baseline is shown, though it is last.
    chart.locator(".legendtoggle").first.click()
    lines.nth(7).wait_for(state="detached")

    heading, first = (
        page.locator("#summary th", has_text="median"),
        page.locator("#summary td:nth-child(2)").first,
    )
    heading.click()
    assert first.inner_text() == names[0]
    heading.click()
    assert first.inner_text() == "random"
    assert page.events[1:] == []


def charted(record, name):
    text = write_report(record).read_text().partition(f'id="chart-{name}"')[2]
    return json.loads(text.partition('application/json">')[2].partition("</script>")[0])


def test_a_plot_shows_the_best_run_where_most_were_infeasible(recorded):
    infeasible = {"best": 0.0, "violation": 1.0}
    chart = charted(
        recorded({"p": {"a": [5, infeasible, infeasible]}, "q": {"a": [infeasible]}}), "convergence"
    )
    assert chart["data"][0]["y"][-1] == 5 and "1 of 3 became feasible" in chart["data"][0]["hovertemplate"]
    notes = [note["text"][:16] for note in chart["layout"]["annotations"]]
    assert notes == ["p", "dotted: the best", "q", "nothing feasible"]


def test_every_island_has_its_own_colour(recorded):
    island = {"best": 1.0, "evaluations": 9, "history": [[1, 2.0], [9, 1.0]], "nodes": ["here"]}
    run = {"best": 1.0, "settings": {"islands.count": 20}, "islands": [island] * 20, "migrations": []}
    assert (
        len({line["line"]["color"] for line in charted(recorded({"p": {"a": [run]}}), "islands")["data"]})
        == 20
    )


@pytest.mark.parametrize("maximize", [False, True])
def test_the_exported_curves_of_a_variant_share_their_evaluation_counts(recorded, maximize):
    sign, long = -1 if maximize else 1, [[n, 1000.0 - n] for n in range(3, 993, 5)]
    histories = [[[1, 90.0], [40, 5.0]], [[7, 50.0], [500, 30.0]], long, []]
    runs = [
        {"best": sign * h[-1][1] if h else None, "history": [[n, sign * y] for n, y in h]} for h in histories
    ]
    page = write_report(recorded({"p": {"a": runs}}, maximize=maximize))
    # As IOHanalyzer's read_pure_csv does: a column for each run, in which a gap spoils all that follows.
    table = pd.read_csv(page.parent / "exports/curves.csv").pivot(
        index="evaluations", columns="run_id", values="raw_y"
    )
    best = (sign * table).cummin(skipna=False)
    assert best.iloc[-1].tolist() == [5, 30, 12, math.inf] and best.iloc[0].tolist() == [90, *[math.inf] * 3]


def test_a_knapsack_is_not_counted_among_the_functions_of_its_size(recorded):
    group = {"a": [1, 1], "b": [2, 2]}
    settings, sizes = {"a": {"gamma": 0.1}, "b": {"gamma": 0.9}}, {"d5": 5, "sack": 100}
    record = recorded({"d2": group, "d5": group, "sack": group}, settings=settings, dimensions=sizes)
    record.problems["sack"] = record.problems["sack"].replaced(variables="binary")
    header = (write_report(record).parent / "exports/trends.csv").read_text().splitlines()[0]
    assert "D = 5" in header and "D = 100" not in header


def test_the_report_says_who_spent_the_evaluations(recorded):
    runs = [
        {"best": 1.0, "shares": {"generations": 0.2, "cma-es": 0.8}},
        {"best": 2.0, "shares": {"generations": 1}},
    ]
    page = write_report(recorded({"p": {"a": runs}}))
    assert "Who spent the evaluations" in page.read_text()
    shares = {row["spent by"]: float(row["share"]) for row in rows(page.parent / "exports/shares.csv")}
    assert shares == pytest.approx({"generations": 0.6, "cma-es": 0.4})


TUNED = {
    "name": "tuned",
    "repeats": 2,
    "budget": {"evaluations": 300},
    "problems": [{"function": "sphere", "dim": 3}],
    "settings": {"preset": "paper-2021", "mutation_radius": 1e-6},
    "tune": {
        "trials": 6,
        "validation": 8,
        "finalists": 1,
        "space": {"mutation_radius": {"low": 1e-6, "high": 0.5}},
    },
}


def test_a_tuning_s_report_says_what_was_tested_and_what_it_gained(make):
    record = make(TUNED)
    text = write_report(record).read_text()
    fresh = studies.load(record.folder).query("phase == 'validation'").groupby("variant").error.median()
    gain = f"went from {fresh['trial-0']:.3g} to {fresh[record.tuning.recommended]:.3g}"
    assert f"The median error on sphere-d3 {gain}" in text
    assert "A score puts all problems on one scale" in text
    assert "repeat 100000" not in text
