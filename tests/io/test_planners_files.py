"""Dates and workbooks give the plan that the planner means, or a refusal."""

import errno
import os
from datetime import date, datetime

import openpyxl
import pytest

import hinosf
from hinosf import InputError
from hinosf.io import sheet as sheets
from hinosf.problems import InputWarning, write_plan

pytestmark = pytest.mark.filterwarnings("error::hinosf.problems.InputWarning")
START = "2026-03-02 06:00"
CHANGEOVERS = [["from", "to", "time (min)"], ["S1", "S2", 30], ["S2", "S1", 60]]


def table(dues, start, heading):
    orders = [[f"P{i}", f"S{i % 2 + 1}", 30, due] for i, due in enumerate(dues)]
    return [["start", start], ["order", "grade", "duration (min)", heading], *orders, *CHANGEOVERS]


def due_hours(path):
    """Each order's due date, in hours after the start."""
    problem = hinosf.problems.load("order-schedule", path)
    plan = problem.plan(list(range(problem.space.size)))
    return [(row["due"] - plan[0]["start"]).total_seconds() / 3600 for row in plan]


@pytest.fixture
def from_csv(tmp_path):
    def from_csv(dues, start=START, heading="due"):
        rows = (";".join(map(str, row)) for row in table(dues, start, heading))
        (tmp_path / "week.csv").write_text("\n".join(rows))
        return due_hours(tmp_path / "week.csv")

    return from_csv


@pytest.fixture
def from_workbook(tmp_path):
    def from_workbook(dues, edit=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in table(dues, datetime.fromisoformat(START), "due"):
            book.active.append(row)
        edit(book.active)
        book.save(tmp_path / "week.xlsx")
        return due_hours(tmp_path / "week.xlsx")

    return from_workbook


@pytest.mark.parametrize(
    ("dues", "start", "hours"),
    [
        (["03.03.2026", "04.03.2026"], START, [42, 66]),
        (["20260303", "20260304"], START, [42, 66]),
        (["20260303 1400", "04.03.2026 14:00"], START, [32, 56]),
        (["13 04 2026", "05 04 2026"], START, [43 * 24 - 6, 35 * 24 - 6]),
        (["2026-03-02 24:00", "2026-03-03 24:00"], START, [18, 42]),
        (["2026-03-03 12 AM", "2026-03-03 2 PM"], START, [18, 32]),
        (["2026-03-02 14:00 UTC+3", "2026-03-02 14:00 GMT-05:30"], f"{START} UTC", [5, 13.5]),
        (["2026-03-02 14:00 CET", "2026-03-02 2:00 PM EST"], f"{START}Z", [7, 13]),
        (["2026-03-02T14:00+03:00", "2026-03-02 14:00 Europe/Berlin"], f"{START} (UTC+1)", [6, 8]),
        (["2026-03-30 06:00 CEST", "2026-03-02"], f"{START} CET", [28 * 24 - 1, 18]),
        (["600", "46084"], START, [10, 46084 / 60]),
    ],
)
def test_a_date_is_the_one_that_the_planner_means(from_csv, dues, start, hours):
    assert from_csv(dues, start) == pytest.approx(hours)


@pytest.mark.parametrize(
    ("dues", "start", "cause"),
    [
        (["04 03 2026", "05 03 2026"], START, ":3: .*either way round"),
        (["03042026", "05042026"], START, ":3: 03042026 is ambiguous"),
        (["26-03-10", "26-03-11"], "26-03-09 06:00", "year could be first or last"),
        (["2026-03-02 14:00 CET", ""], START, ":3: give a time zone with every"),
        (["2026-03-02 14:00 IST", ""], f"{START} UTC", ":3: .*zone IST is unknown or ambiguous"),
        (["44622", "44623"], START, ":3: 44622 is ambiguous"),
    ],
)
def test_an_ambiguous_date_is_refused(from_csv, dues, start, cause):
    with pytest.raises(InputError, match=cause):
        from_csv(dues, start)


def test_serial_numbers_beside_a_start_time_are_dates_unless_they_have_a_unit(from_workbook, from_csv):
    with pytest.warns(InputWarning, match="46084 are read as dates, this one as 2026-03-03"):
        assert from_workbook([46084, 46084.5]) == [42, 30]
    assert from_csv([46080, 46140], heading="due (min)") == [768, 769]


def test_a_merged_due_date_holds_for_each_of_its_orders(from_workbook):
    dues = [datetime(2026, 3, 2, 14), None, None, datetime(2026, 3, 2, 16)]
    assert from_workbook(dues, lambda sheet: sheet.merge_cells("D3:D5")) == [8, 8, 8, 10]


def test_a_cell_that_shows_only_a_date_means_the_end_of_that_day(from_workbook):
    assert from_workbook([date(2026, 3, 3), datetime(2026, 3, 3, 14), datetime(2026, 3, 3)]) == [42, 32, 18]


def test_hidden_rows_are_planned_and_named(from_workbook):
    def hide(sheet):
        sheet.row_dimensions[4].hidden = True

    with pytest.warns(InputWarning, match=r"week.xlsx:4: .*hidden.*: 4 \(P1\)$"):
        assert from_workbook([60, 120, 180], hide) == [1, 2, 3]


def test_far_too_many_orders_are_refused_by_the_first_rows(from_csv, monkeypatch):
    made, row = [], sheets.Row
    monkeypatch.setattr(sheets, "Row", lambda *cells: made.append(1) or row(*cells))
    with pytest.raises(InputError, match=r"week.csv:2: .* orders are beyond the limit of 3,000"):
        from_csv([60] * 300_000)
    assert len(made) < 30_000


def test_a_full_disk_leaves_the_earlier_plan(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_plan([{"step": 1}], tmp_path / "plan.csv")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"plan\.csv: cannot be written: No space"):
        write_plan([{"step": 2}], tmp_path / "plan.csv")
    assert [it.read_text().split() for it in tmp_path.iterdir()] == [["step", "1"]]
