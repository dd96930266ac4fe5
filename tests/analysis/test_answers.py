"""A study that only optimises says enough to act on."""

import json
from pathlib import Path

import pytest

import hinosf
import studies
from studies._analysis.answer import constraint_states, remarks
from studies._outputs import conclude, write_report

KINDS = Path(__file__).parents[2] / "examples" / "kinds"


def said(record):
    return " ".join(remarks(record, record.runs))


def test_it_says_whether_the_repeats_agree_and_whether_it_was_still_improving(recorded):
    early = {"best": 2.0, "history": [[1, 9.0], [300, 2.0], [1000, 2.0]]}
    late = {"best": 1.5, "history": [[1, 9.0], [300, 2.0], [950, 1.5], [1000, 1.5]]}
    assert said(recorded({"p": {"a": [early] * 3}})) == (
        "All 3 repeats agree on this value. "
        "Its last gain came at evaluation 300 of 1,000, which does not show that nothing better exists."
    )
    text = said(recorded({"p": {"a": [early, late, None]}}))
    assert "1 of 3 reached this value, and the worst ended at 2, and 1 found nothing feasible" in text
    assert "still improving: it gained 0.5 in its last quarter, up to evaluation 950" in text
    assert said(recorded({"p": {"a": [late]}})).startswith("One run cannot show")
    assert said(recorded({"p": {"a": [late]}}, target=1.5)) == ""


def test_it_says_how_far_from_the_optimum_it_can_be(recorded):
    text = said(recorded({"p": {"a": [{"best": 200.0, "bound": 190.0}]}}))
    assert text.startswith("The bound is 190, so the optimum is better by at most 10, or 5%.")
    assert said(recorded({"p": {"a": [{"best": 200.0, "bound": 200.0}]}})) == "It is proved optimal."


def test_a_difference_in_the_last_digits_is_no_gain_over_the_start(recorded):
    def against(start):
        return said(recorded({"p": {"a": [{"best": 2e-12, "start": {"value": start, "violation": 0.0}}]}}))

    assert "better than that of the start (4e-12) by 2e-12, or 50%" in against(4e-12)
    assert "only in the last digits" in against(2.0000001e-12)


def test_a_constraint_binds_if_its_slack_is_small_for_its_scale(recorded):
    def constraint(name, value, low=None, high=0.0):
        return {"name": name, "value": value, "low": low, "high": high}

    given = [constraint("travel", -0.05), constraint("sag", -0.05), constraint(0, 3.0000001, 3.0, 3.0)]
    record = recorded({"p": {"a": [{"best": 1.0, "constraints": given, "log": "log.jsonl"}]}})
    zeros = dict.fromkeys(("island", "x", "value", "violation", "seconds", "waited"), 0)
    rows = ({"index": i, "constraints": [["travel", 10.0 * i], ["sag", 0.01 * i]]} for i in range(9))
    log = (json.dumps(zeros | row) + "\n" for row in rows)
    (record.folder / "log.jsonl").write_text("".join(log))
    states = constraint_states(record, record.detail(record.runs[0]))
    assert [(one.limit, one.state) for one in states] == [
        ("at most 0", "binds"),
        ("at most 0", "free"),
        ("equal to 3", "binds"),
    ]
    assert "Binding: travel, constraint 0." in write_report(record).read_text()
    broken = {"best": 1.0, "violation": 2.0, "constraints": [constraint("sag", 2.0)]}
    assert said(recorded({"p": {"a": [broken]}})) == "Broken: sag."


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"variables": {"w": [0, 1], "h": [-1, 1]}}, "w = 0 (lowest)"),
        ({"bounds": [[0, 1], [-1, 1]]}, "x[0] = 0"),
    ],
)
def test_a_variable_at_its_bound_is_named(make, write, keys, named):
    write("model.py", "def cost(x): return max(x[0], 0) + (x[1] - 0.3) ** 2")
    record = make(
        {"name": "s", "budget": {"evaluations": 1500}, "problems": [{"objective": "model.py:cost", **keys}]}
    )
    (sentence,) = (line for line in remarks(record, record.runs) if line.startswith("At a bound"))
    assert (
        named.partition(" = ")[0] + " = " in sentence
        and sentence.count(" = ") == 1
        and "(lowest)" in sentence
    )


def test_a_permutation_is_shown_as_the_function_gets_it_too(make, write, capsys):
    write("model.py", "def cost(x): return float(abs(x - [2, 0, 1]).sum())")
    problems = [{"objective": "model.py:cost", "permutation": 3}]
    record = make({"name": "s", "budget": {"evaluations": 100}, "problems": problems})
    text = write_report(record).read_text()
    assert "As your function gets it, from 0: 2 0 1\nAs it is stored, from 1: 3 1 2" in text
    conclude(record)
    assert "Your function gets it from 0: 2 0 1" in capsys.readouterr().out
    (row,) = studies.load(record.folder, "solutions").itertuples()
    assert (row.solution, row.from_zero) == ([3, 1, 2], [2, 0, 1])


def test_the_report_draws_the_plans(make):
    problems = [
        {"kind": "order-schedule", "file": [str(KINDS / "week.xlsx"), str(KINDS / "changeovers.csv")]},
        {"kind": "billet", "file": str(KINDS / "billets.csv")},
    ]
    settings = {"preset": "paper-2021"}
    record = make({"name": "s", "budget": {"evaluations": 200}, "problems": problems, "settings": settings})
    exports = write_report(record).parent / "exports"
    bound = hinosf.problems.load("order-schedule", KINDS / "week.xlsx").bound()
    assert f"The bound is {bound:g}, so the optimum" in (exports.parent / "report.html").read_text()
    for number, (name, count) in enumerate([("42CrMo4", 16), ("Rebar 12", 8), ("A-101", 34)], start=1):
        assert f"<!-- {name} -->" in (exports / f"plan-{number}.svg").read_text()
        assert len((exports / f"plan-{number}.csv").read_text().splitlines()) == 1 + count


def test_a_run_records_its_constraints_with_their_limits_and_who_spent_its_evaluations(make, write):
    model = """
        from scipy.optimize import NonlinearConstraint

        enough = NonlinearConstraint(lambda x: x[0] + x[1], 3, 10)

        def cost(x):
            return {"value": float(x @ x), "constraints": {"sag": x[0] - 4}}
    """
    write("model.py", model)
    problem = {"objective": "model.py:cost", "bounds": [[-5, 5]] * 2, "constraints": ["model.py:enough"]}
    record = make({"name": "s", "budget": {"evaluations": 1500}, "problems": [problem]})
    entry = record.detail(record.runs[0])
    states = {one.limit: (one.value, one.state) for one in constraint_states(record, entry)}
    assert states == {
        "at most 0": (pytest.approx(-2.5, abs=1e-3), "free"),
        "at least 3, at most 10": (pytest.approx(3), "binds"),
    }
    assert sum(entry.shares.values()) == pytest.approx(1, abs=1e-4)
