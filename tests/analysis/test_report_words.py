"""The report names what a value consists of, and which limit a plan breaks."""

import shutil
from pathlib import Path

import pytest

from studies._outputs import write_report

WEEK = Path(__file__).parents[2] / "examples/kinds/week.xlsx"
CUT_TABLES = (
    "[...document.querySelectorAll('.table')].filter(t => t.scrollHeight > t.clientHeight + 1).length"
)


@pytest.mark.parametrize(
    ("options", "words"), [({}, "of 16 orders are late"), ({"max_lateness": 240}, "It breaks max_lateness: ")]
)
def test_a_schedules_headline_has_its_parts_and_its_broken_limit(make, tmp_path, options, words):
    shutil.copy(WEEK, tmp_path)
    problem = {"kind": "order-schedule", "file": "week.xlsx"} | options
    page = write_report(make({"budget": {"evaluations": 300}, "problems": [problem]})).read_text()
    verdict = page.partition('id="verdict"')[2].partition("</p>")[0]
    assert words in verdict and "no difference" not in verdict and "Lines are medians" not in page


def test_the_report_lists_a_solvers_package_and_its_page_follows_links(make):
    from playwright.sync_api import expect, sync_playwright

    study = {"repeats": 2, "budget": {"evaluations": 40}, "problems": [{"function": "sphere", "dim": 2}]}
    path = write_report(make(study | {"variants": {it: {"solver": it} for it in ("random", "cma-es")}}))
    assert "cmaes: " in path.read_text()
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    path.write_text(path.read_text().replace('id="verdict"', 'id="verdict" data-written="0"'))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(path.as_uri())
        expect(page.locator("#verdict")).to_contain_text("probably stopped unfinished")
        page.get_by_role("link", name="Means and marks").click()
        expect(page.locator("#means")).to_be_visible()
        expect(page.locator(".rows:visible")).to_have_count(page.evaluate(CUT_TABLES))
