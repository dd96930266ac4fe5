"""A schedule's plan in words: the parts of its cost, and the limits that it breaks."""

from collections.abc import Iterator
from typing import Any

from studies._analysis.words import first_few
from studies._record.entries import RunEntry


def plan_column(plan: dict[str, list[Any]], name: str) -> tuple[str, list[Any]]:
    """The unit and the cells of the column of that name. Both are empty if there is none."""
    for heading, cells in plan.items():
        if heading.partition(" (")[0] == name:
            return heading.partition(" (")[2].removesuffix(")"), cells
    return "", []


def cost_in_words(entry: RunEntry) -> Iterator[str]:
    """A sentence on a schedule's changeovers and lateness, if the run has such a plan."""
    plan = entry.plan or {}
    (unit, changes), (_, lateness) = plan_column(plan, "changeover"), plan_column(plan, "lateness")
    if unit and "order" in plan:
        late = sum(it > 0 for it in lateness)
        rest = f" and {sum(lateness):,.10g} of lateness; {late} of {len(lateness)} orders are late"
        yield f"It has {sum(changes):,.10g} {unit} of changeover{rest if lateness else ''}."


def broken_limits(entry: RunEntry) -> Iterator[str]:
    """A sentence for each limit that a schedule breaks, with the orders that break it."""
    plan = entry.plan or {}
    orders, (unit, excess) = plan.get("order", []), plan_column(plan, "beyond max_lateness")
    if beyond := [f"{order} by {it:,.10g} {unit}" for order, it in zip(orders, excess, strict=False) if it]:
        yield f"It breaks max_lateness: {first_few(beyond)}."
    if after := [str(order) for order, note in zip(orders, plan.get("note", ()), strict=False) if note]:
        yield f"It has a forbidden changeover before {first_few(after)}."
