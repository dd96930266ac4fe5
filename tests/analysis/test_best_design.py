"""What is said of a best design: its digits, what trades off, what is nearly as good, and its last gains."""

import re

import pandas as pd
import pytest

from studies._analysis.answer import remarks
from studies._outputs import conclude, write_report


@pytest.fixture
def optimised(make):
    def optimised(cost, box=(0, 3), evaluations=400, settings=None, **keys):
        problem = {"objective": cost, "variables": {"a": list(box), "b": list(box)}, **keys}
        return make(
            {"budget": {"evaluations": evaluations}, "problems": [problem], "settings": settings or {}}
        )

    return optimised


def printed(record, capsys):
    conclude(record)
    text = capsys.readouterr().out
    return text, re.search(r"a = (\S+), b = (\S+)", text).groups()


@pytest.mark.parametrize(
    ("cost", "maximize"),
    [
        (lambda a, b: 2 + (a + b - 2.345678912) ** 2, False),
        (lambda a, b: 1e-9 * (2 + (a - b - 0.345678912) ** 2), False),
        (lambda a, b: -2 - (a * b - 1.345678912) ** 2, True),
    ],
    ids=["sum", "difference", "product"],
)
def test_variables_that_trade_off_are_named_and_printed_briefly(optimised, capsys, cost, maximize):
    record = optimised(cost, maximize=maximize)
    text, design = printed(record, capsys)
    assert "a and b trade off" in text
    assert max(len(it.replace(".", "").strip("0")) for it in design) <= 7
    assert cost(*map(float, design)) == pytest.approx(record.runs[0].best, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "cost",
    [
        lambda a, b: (a - 1) ** 2 + 100 * (b - a * a) ** 2,
        lambda a, b: (a + b - 3) ** 2 + (a * b - 2) ** 2,
        lambda a, b: 1 + (a - 1.1) ** 4 + (b - 2.2) ** 4,
        lambda a, b: abs(a - 1.23456789) + abs(b - 2),
    ],
    ids=["narrow valley", "two optima", "quartic", "kinks"],
)
def test_variables_that_are_determined_do_not_trade_off(optimised, capsys, cost):
    record = optimised(cost)
    text, design = printed(record, capsys)
    assert "trade off" not in text
    assert cost(*map(float, design)) == pytest.approx(record.runs[0].best, abs=1e-9)


def test_a_printed_design_keeps_a_limit_that_binds(optimised, capsys):
    record = optimised(lambda a, b: {"value": a + 2 * b, "constraints": [1.7 - a * b]})
    design = dict(zip("ab", map(float, printed(record, capsys)[1]), strict=True))
    assert design == record.detail(record.runs[0]).solution


def test_a_wide_box_makes_no_design_nearly_as_good(optimised):
    record = optimised(lambda a, b: 1 + a**4 + b**4, (-30, 30), 300, {"solver": "random"})
    assert "No distinct design that was evaluated comes near" in write_report(record).read_text()


def test_another_optimum_that_is_a_little_worse_is_nearly_as_good(optimised):
    def cost(a, b):
        return 1 + min((a - 0.5) ** 2, 0.02 + (a - 2.5) ** 2) + (b - 1) ** 2

    record = optimised(cost, settings={"solver": "random"})
    designs = pd.read_csv(write_report(record).parent / "exports/designs-1.csv")
    assert designs.a.max() - designs.a.min() > 1.5
    assert designs.value.max() <= 1.05 * designs.value.min()


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize(
    ("values", "is_improving"),
    [((90, 18.00002, 18), False), ((18.0001, 18.00002, 18), False), ((90, 18.5, 18), True)],
)
def test_only_a_gain_that_counts_is_still_improving(recorded, unit, values, is_improving):
    history = [[spent, unit * it] for spent, it in zip((1, 300, 950), values, strict=True)]
    record = recorded({"p": {"a": [{"best": history[-1][1], "history": history}]}})
    assert ("still improving" in " ".join(remarks(record, record.runs))) == is_improving
