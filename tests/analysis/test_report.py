import csv
import shutil
from xml.etree import ElementTree

import pytest

from studies._analysis.description import Estimate
from studies._record.record import Record
from studies._report import write_report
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
    assert "<script" not in page.read_text()
    assert {path.parent for path in page.parent.parent.rglob("*") if path.is_file()} == {page.parent, exports}
    assert [row["variant"] for row in rows(exports / "ranking.csv")] == [AWKWARD[0], "'=1+1", *AWKWARD[2:]]
    assert {row["function_id"] for row in rows(exports / "curves.csv")} == {AWKWARD[0], "'=1+1"}
    assert r"\$\textbackslash{}frac\$ 50\% \& \_{[}x]" in (exports / "ranking.tex").read_text()
    for figure in exports.glob("*.svg"):
        assert not [node for node in ElementTree.parse(figure).iter() if node.tag.endswith("script")]


def test_a_table_exports_its_intervals_as_columns():
    table = ReportTable("t", ["name", "x"], [["a", Estimate(1.5, 1.0, 2e-9)], ["b", None]])
    assert table.csv().splitlines() == ["name,x,x low,x high", "a,1.5,1.0,2e-09", "b,,,"]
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


def test_the_report_opens_in_a_browser_with_its_verdict_first(awkward, tmp_path):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    alone = shutil.copy(write_report(awkward), tmp_path / "alone.html")
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("dialog", events.append)
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        page.goto(alone.as_uri())
        assert events == [alone.as_uri()]
        assert page.inner_text("h1") == AWKWARD[0]
        assert page.inner_text("h1 + p").startswith(f"{AWKWARD[0]} is the best over the 2 problems together")
        assert page.locator("#ranking td:first-child").all_inner_texts() == AWKWARD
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
