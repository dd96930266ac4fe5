"""A solution's plan, as the journal has it."""

import math
from datetime import datetime
from typing import Any

from hinosf import Problem

_MOST_ROWS = 3000  # The most orders in a schedule. Longer plans would swell every run's entry.


def plan_keys(problem: Problem, x: Any) -> dict[str, Any]:
    """The key `plan` with a list for each column, if the problem makes plans."""
    if type(problem).plan is Problem.plan or not 0 < len(plan := problem.plan(x)) <= _MOST_ROWS:
        return {}
    return {"plan": {name: [plain(row[name]) for row in plan] for name in plan[0]}}


def plain(cell: Any) -> Any:
    """A cell of a table as JSON can hold it."""
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "seconds" if cell.second else "minutes")
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
