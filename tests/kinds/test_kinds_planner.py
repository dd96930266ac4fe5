"""The planner's job, from a workbook of orders to a plan. The checker shares no code with the product."""

import csv
import io
import itertools
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import hinosf
from hinosf._errors import InputError
from hinosf.problems import InputWarning, write_plan

pytestmark = pytest.mark.filterwarnings("error::hinosf.problems.InputWarning")
ROOT = Path(__file__).parents[2]
MONDAY = datetime(2026, 3, 9, 6)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def as_csv(*tables, delimiter=","):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(itertools.chain(*tables))
    return file.getvalue()


class Week:
    """Orders with grades, durations in minutes and due dates, on a line that starts in grade G0."""

    def __init__(self, count, seed=0, grades=8, slack=1.25):
        rng = np.random.default_rng(seed)
        self.change = (rng.integers(2, 13, (grades, grades)) * 5 * (1 - np.eye(grades, dtype=int))).tolist()
        self.grade, self.minutes = (
            rng.integers(grades, size=count).tolist(),
            rng.integers(15, 70, count).tolist(),
        )
        self.due = (120 + rng.random(count) * sum(self.minutes) * slack).astype(int).tolist()

    def orders(self, date=lambda moment: moment):
        rows = zip(self.grade, self.minutes, self.due, strict=True)
        return [
            ["Order", "Grade", "Duration (min)", "Due date"],
            *(
                [f"P-{i}", f"G{g}", m, date(MONDAY + timedelta(minutes=d))]
                for i, (g, m, d) in enumerate(rows)
            ),
        ]

    def changeovers(self):
        names = [f"G{g}" for g in range(len(self.change))]
        return [
            ["from/to (min)", *names],
            *([name, *row] for name, row in zip(names, self.change, strict=True)),
        ]

    def workbook(self):
        settings = [["Initial set-up", "G0"], ["Start time", MONDAY]]
        return workbook(Orders=self.orders(), Changeovers=self.changeovers(), Line=settings)

    def timeline(self, sequence):
        """Each order's changeover, end and lateness."""
        clock, setup = 0, 0
        for i in sequence:
            change, setup = self.change[setup][self.grade[i]], self.grade[i]
            clock += change + self.minutes[i]
            yield change, clock, max(0, clock - self.due[i])

    def cost(self, sequence, per_minute=1):
        return sum(change + per_minute * late for change, _, late in self.timeline(sequence))

    def nearest_changeover(self):
        left, setup, sequence = set(range(len(self.due))), 0, []
        while left:
            sequence.append(min(left, key=lambda i: (self.change[setup][self.grade[i]], self.due[i])))
            left.remove(sequence[-1])
            setup = self.grade[sequence[-1]]
        return sequence


def test_a_week_of_200_orders_gets_a_right_plan_that_beats_the_rules_of_thumb(load, tmp_path):
    week = Week(200)
    problem = load("order-schedule", week.workbook(), sheet="orders")
    result = hinosf.solve(problem, max_evaluations=150_000, seed=1)
    write_plan(problem.plan(result.x), tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[0].values
    assert header == ("step", "order", "grade", "start", "end", "changeover (min)", "due", "lateness (min)")
    sequence = [int(row[1].removeprefix("P-")) for row in rows]
    assert sorted(sequence) == list(range(200))
    for i, row, (change, end, late) in zip(sequence, rows, week.timeline(sequence), strict=True):
        times = (MONDAY + timedelta(minutes=minutes) for minutes in (end - week.minutes[i], end))
        assert (*row[2:6], row[7]) == (f"G{week.grade[i]}", *times, change, late)
    assert problem.bound() <= result.fun == pytest.approx(week.cost(sequence))
    assert result.fun < 0.5 * min(week.cost(np.argsort(week.due)), week.cost(week.nearest_changeover()))


def least_cost(week, per_minute, limit):
    """By dynamic programming over the sets of orders made, with every cost and end that is not dominated."""
    labels = {(0, 0): {(0, 0)}}
    for _ in week.due:
        following = {}
        for ((made, setup), ends), i in itertools.product(labels.items(), range(len(week.due))):
            for clock, cost in ends if not made >> i & 1 else ():
                change = week.change[setup][week.grade[i]]
                end = clock + change + week.minutes[i]
                if end - week.due[i] <= limit:
                    label = end, cost + change + per_minute * max(0, end - week.due[i])
                    following.setdefault((made | 1 << i, week.grade[i]), set()).add(label)
        labels = {
            key: {a for a in ends if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in ends)}
            for key, ends in following.items()
        }
    return min((cost for ends in labels.values() for _, cost in ends), default=None)


@pytest.mark.parametrize("seed", range(2))
def test_eight_orders_equal_full_enumeration(load, seed):
    week = Week(8, seed, grades=4, slack=0.8)
    result = hinosf.solve(load("order-schedule", week.workbook(), lateness_cost=0.5), max_seconds=60, seed=1)
    assert result.proved
    assert result.fun == pytest.approx(
        min(week.cost(order, 0.5) for order in itertools.permutations(range(8)))
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"max_lateness": 60}, {"max_lateness": 90, "lateness_cost": 0.1}])
def test_annealing_reaches_the_optimum_with_lateness_as_a_cost_or_a_limit(load, seed, options):
    week = Week(10, seed, grades=4, slack=1.1)
    best = least_cost(
        week, options.get("lateness_cost", int(not options)), options.get("max_lateness", np.inf)
    )
    problem = load("order-schedule", week.workbook(), **options)
    result = hinosf.solve(problem, max_evaluations=300_000, target=(best or 0) + 1e-6, seed=1)
    assert (result.constr_violation > 0) == (best is None)
    assert best is None or problem.bound() <= result.fun == pytest.approx(best)


BOTH = ["changeover", "lateness"]


def exact_front(week):
    """By dynamic programming over the sets of orders made. The changeovers so far fix the clock."""
    labels = {(0, 0, 0): 0}
    for _ in week.due:
        following = {}
        for ((made, setup, changes), late), i in itertools.product(labels.items(), range(len(week.due))):
            if not made >> i & 1:
                key = made | 1 << i, week.grade[i], changes + week.change[setup][week.grade[i]]
                end = key[2] + sum(it for j, it in enumerate(week.minutes) if key[0] >> j & 1)
                following[key] = min(following.get(key, np.inf), late + max(0, end - week.due[i]))
        labels = following
    return front_of((changes, late) for (_, _, changes), late in labels.items())


def front_of(pairs):
    front = []
    for pair in sorted(set(pairs)):
        front += [pair] if not front or pair[1] < front[-1][1] else []
    return front


@pytest.mark.parametrize("seed", range(2))
def test_the_front_of_eight_orders_equals_full_enumeration(load, seed):
    week = Week(8, seed, grades=4, slack=0.8)
    problem = load("order-schedule", week.workbook(), objectives=BOTH)
    result = hinosf.solve(problem, max_evaluations=200, seed=1)
    sums = (np.sum(list(week.timeline(order)), axis=0) for order in itertools.permutations(range(8)))
    assert [tuple(it.fun.values()) for it in result.front] == front_of((it[0], it[2]) for it in sums)
    assert result.proved
    choice = result.choose([("lateness", "changeover", 5)])
    assert sum(row["lateness (min)"] for row in problem.plan(choice.x)) == choice.fun["lateness"]


@pytest.mark.parametrize("seed", range(3))
def test_annealing_finds_the_front_of_eleven_orders(load, seed):
    week = Week(11, seed, grades=4, slack=1.0)
    result = hinosf.solve(
        load("order-schedule", week.workbook(), objectives=BOTH), max_evaluations=200_000, seed=1
    )
    assert [tuple(it.fun.values()) for it in result.front] == exact_front(week)


def test_a_front_needs_the_two_names_and_due_dates(load):
    week = Week(5)
    with pytest.raises(InputError, match="did you mean 'lateness'"):
        load("order-schedule", week.workbook(), objectives=["changeover", "latenes"])
    with pytest.raises(InputError, match="needs orders with due dates"):
        load(
            "order-schedule", as_csv([row[:2] for row in week.orders()], week.changeovers()), objectives=BOTH
        )


def test_grades_without_due_dates_are_made_in_batches_from_the_initial_setup(load):
    week = Week(60, grades=5)
    orders = [row[:2] for row in week.orders()]
    problem = load("order-schedule", as_csv(orders, week.changeovers()), initial_setup="g3")
    paths = (itertools.pairwise((3, *path)) for path in itertools.permutations(range(5)))
    batches = min(sum(week.change[a][b] for a, b in path) for path in paths)
    result = hinosf.solve(problem, max_evaluations=200_000, target=batches, seed=1)
    assert 0.7 * batches <= problem.bound() <= result.fun <= batches


WEEK = Week(30, grades=4, slack=9)
SETTINGS = [["initial setup", "G0"], ["start", "2026-03-09 06:00"]]
PAIRS = [["From", "To", "Minutes"]] + [
    [f"G{a}", f"G{b}", WEEK.change[a][b]] for a, b in itertools.permutations(range(4), 2)
]
CLEAN = as_csv(SETTINGS, WEEK.orders(), WEEK.changeovers())


def with_dates(pattern, **options):
    return as_csv(SETTINGS, WEEK.orders(lambda date: date.strftime(pattern)), WEEK.changeovers(), **options)


SAVED = {
    "csv": CLEAN,
    "upper-case": CLEAN.upper(),
    "changeovers-first": as_csv(WEEK.changeovers(), [[]], WEEK.orders(), SETTINGS),
    "pairs": as_csv(SETTINGS, WEEK.orders(), [[], ["Changeovers"]], PAIRS),
    "german": with_dates("%d.%m.%Y %H:%M", delimiter=";"),
    "british": with_dates("%d/%m/%Y %H:%M"),
    "american": with_dates("%m/%d/%y %I:%M %p", delimiter="\t"),
    "month-names": with_dates("%d %b %Y %H:%M"),
    "iso": with_dates("%Y-%m-%dT%H:%M:%S"),
    "hours": as_csv(
        SETTINGS, WEEK.orders(), [["from", "to", "time (h)"], *([a, b, m / 60] for a, b, m in PAIRS[1:])]
    ),
    "titles-and-gaps": workbook(
        Orders=[["Rolling mill"], [], *SETTINGS, [], *([None, *row] for row in WEEK.orders()), [], []],
        Matrix=[["Changeovers"], [], *WEEK.changeovers()],
        Empty=[],
    ),
    "clock-durations": workbook(
        Setups=PAIRS,
        Orders=[
            *SETTINGS,
            WEEK.orders()[0],
            *([o, g, timedelta(minutes=m), d] for o, g, m, d in WEEK.orders()[1:]),
        ],
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_week_saved_another_way_is_the_same_problem(load, fingerprint, way):
    assert fingerprint(load("order-schedule", SAVED[way])) == fingerprint(
        load("order-schedule", WEEK.workbook())
    )


def test_changeovers_may_be_in_a_file_beside_the_orders(load, fingerprint, tmp_path):
    (tmp_path / "setups.csv").write_text(as_csv(PAIRS))
    options = {"changeovers": "setups.csv", "initial_setup": "G0", "start_time": MONDAY}
    problem = load("order-schedule", as_csv(WEEK.orders()), **options)
    assert fingerprint(problem) == fingerprint(load("order-schedule", CLEAN))


TWO = "order,grade,duration (h),due\nA,S1,2,{}\nB,S2,30,{}\nfrom,to,time (min),cost\nS1,S2,30,7\nS2,S1,60,9\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (TWO.format(1, 30), {}, (7 + 1 + 2.5, 0)),
        (TWO.format(1, ""), {"lateness_cost": 10}, (7 + 10, 0)),
        (TWO.format(1, 30), {"max_lateness": 2}, (7, 0.5)),
        (TWO.format(1, 30) + "max lateness,120,min", {}, (7, 0.5)),
        (TWO.format(1, 30), {"initial_setup": "S2", "lateness_cost": 0}, (16, 0)),
        (TWO.format("1,4", "30,").replace("due", "due,lateness cost"), {}, (7 + 4 + 2.5, 0)),
        # A date without a time means the end of that day: 18 hours after the start.
        (TWO.format("2026-03-09", "2026-03-09"), {"start_time": MONDAY}, (7 + 14.5, 0)),
    ],
)
def test_a_schedule_small_enough_to_work_out_by_hand(load, text, options, expected):
    assert load("order-schedule", text, **options).evaluate([0, 1]) == expected


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (TWO.format("03/04/2026", "05/04/2026"), {"start_time": MONDAY}, ":2: .*either way round"),
        (TWO.format("2026-03-09", "Friday"), {"start_time": MONDAY}, ":3: expected a date with its year"),
        (TWO.format("2026-03-09", ""), {}, "give the line's start"),
        (TWO.format(1, 2).replace("B,S2", "B,S3"), {}, ":3: not in the changeovers: unknown grade 'S3'"),
        (TWO.format(1, 2).replace("S2,S1,60,9\n", ""), {}, "no row gives the cost from S2 to S1"),
        (TWO.format(1, 2).replace("S1,2,", "S1,-2,"), {}, ":2: a duration must be 0 or more"),
        (TWO.format(1, 2).replace("duration (h)", "tonnes"), {}, "need a column `duration`"),
        (TWO.format(1, 2), {"initial_setup": "S9"}, "initial_setup: unknown set-up"),
        (TWO.format(1, 2), {"max_lateness": "none"}, "max_lateness: expected a number"),
        (TWO.format(1, 2), {"sheet": "Orders"}, "only a workbook has sheets"),
        (",A,B\nA,0,1\nB,1,0", {"max_lateness": 0}, "needs a table of orders with due dates"),
        (as_csv(WEEK.orders()), {}, "have no changeovers"),
        (WEEK.workbook(), {"sheet": "Order"}, "sheet: .*did you mean 'Orders'"),
        (
            workbook(W1=WEEK.orders(), W2=WEEK.orders(), C=PAIRS),
            {},
            "several sheets hold orders; choose from W1, W2",
        ),
        (
            workbook(O=[["order", "grade", "duration"], ["A", "G1", "=1+1"]], C=PAIRS),
            {},
            ":2: sheet 'O': .*'=1",
        ),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_a_mistake_in_the_orders_is_named(load, content, options, cause):
    with pytest.raises(InputError, match=cause):
        load("order-schedule", content, **options)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (TWO.format("1,Acme", "2,Acme").replace("due", "due,customer"), "the column 'customer' is not used"),
        (TWO.format(1, 2).replace("time (min)", "time"), "changeovers have no unit, and are read in h"),
        ("order,duration\nA,1\nB,2\nfrom,to,cost\nA,B,1\nB,A,2", "take no time"),
        (TWO.format(1, "2\nTotal,,32,"), "taken for a total"),
        (
            workbook(O=SETTINGS + WEEK.orders(), C=PAIRS, Stock=[[1, 2]]),
            "sheet 'Stock': this sheet is not used",
        ),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_what_a_schedule_leaves_out_or_assumes_is_named(load, content, warning):
    with pytest.warns(InputWarning, match=re.escape(warning)):
        load("order-schedule", content)


def test_billets_in_a_workbook_are_those_of_the_csv_file(load, fingerprint):
    limits = [["Key", "Value"], ["Section (mm²)", 22500], ["max weight", 2.125]]
    items = [["order", "length", "quantity"], [101, 4.225, 9], [102, "3,35", 12.0]]
    problem = load("billet", workbook(Plant=limits, Old=items[:2], New=items), sheet="New")
    text = "section,0.0225\nmax_weight,2.125\norder,length,quantity\n101,4.225,9\n102,3.35,12"
    assert fingerprint(problem) == fingerprint(load("billet", text))
    assert {row["order"] for row in problem.plan(np.arange(21))} == {"101", "102"}


def test_the_billet_example_s_plan_is_a_workbook_whose_cuts_add_up_to_the_order(tmp_path):
    problem = hinosf.problems.load("billet", ROOT / "examples/kinds/billets.csv")
    result = hinosf.solve(problem, max_evaluations=20_000, seed=1)
    write_plan(problem.plan(result.x), tmp_path / "plan.xlsx")
    _, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[0].values
    ordered = [("A-101", 4.2)] * 9 + [("A-102", 3.35)] * 12 + [("B-207", 2.75)] * 8 + [("C-330", 5.6)] * 5
    assert sorted(row[2:4] for row in rows) == ordered
    for _, cuts in itertools.groupby(rows, key=lambda row: row[0]):
        assert sum(row[3] + row[4] for row in cuts) == pytest.approx(rows[0][5])
    assert rows[-1][0] * rows[0][5] * 0.0225 * 7.85 == pytest.approx(result.fun)


def test_text_that_looks_like_a_formula_stays_text(tmp_path):
    plan = [{"order": "=1+1", "cost": -2.5}, {"order": "@Łódź", "cost": None}]
    write_plan(plan, tmp_path / "plan.csv")
    write_plan(plan, tmp_path / "plan.XLSX")
    assert (tmp_path / "plan.csv").read_text("utf-8-sig").split() == ["order,cost", "'=1+1,-2.5", "'@Łódź,"]
    with (tmp_path / "plan.XLSX").open("rb") as file:
        cells = openpyxl.load_workbook(file).active[2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), (-2.5, "n")]


@pytest.mark.parametrize(
    ("name", "cause"), [("plan.txt", ".csv or .xlsx"), ("no/plan.csv", "cannot be written")]
)
def test_a_plan_that_cannot_be_written_is_a_clear_error(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_plan([{"step": 1}], tmp_path / name)
