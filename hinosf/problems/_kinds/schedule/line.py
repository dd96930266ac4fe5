"""A production line and its orders, and when each order of a sequence is made.

The line never waits. Before each order it is changed over from the set-up of the one before, and so

    end = the previous end + changeover time + duration
    lateness = max(0, end - due)
    value = the sum of changeover costs + the sum of weight * lateness
"""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

MAX_ORDERS = 3000
ON_TIME = 1e-9
"""Lateness up to this is rounding: 0.1 + 0.2 hours meet a due date of 0.3."""


@dataclass(frozen=True)
class OrderBook:
    """What the user calls the orders, and how times are shown to them."""

    names: list[str]
    grades: list[str]
    """Empty if the orders have none."""
    unit: str = ""
    """The unit of all times; "" if the orders have no durations."""
    start: datetime | None = None


class Line(NamedTuple):
    """The numbers of a schedule. Changeovers are between set-ups, which are grades or single orders."""

    setup: np.ndarray
    """Each order's set-up."""
    cost: np.ndarray
    """From the set-up of the row to that of the column. The last row is from the initial set-up."""
    time: np.ndarray
    forbidden: np.ndarray
    duration: np.ndarray
    due: np.ndarray
    """Infinite for an order without a due date."""
    weight: np.ndarray
    """The cost of a unit of lateness."""
    latest: np.ndarray
    """An order that ends after this makes the schedule infeasible."""


def new_line(
    setup: np.ndarray,
    initial: int | None,
    costs: np.ndarray,
    times: np.ndarray | None = None,
    durations: np.ndarray | None = None,
) -> Line:
    """A line without due dates. An infinite cost or time forbids a changeover."""
    used, setup = np.unique(setup, return_inverse=True)

    def between_used(table: np.ndarray) -> np.ndarray:
        first = np.zeros(len(used)) if initial is None else table[initial, used]
        return np.vstack((table[np.ix_(used, used)], first))

    cost = between_used(costs)
    time = np.zeros(cost.shape) if times is None else between_used(times)
    forbidden, never = np.isinf(cost) | np.isinf(time), np.full(len(setup), np.inf)
    cost[forbidden] = time[forbidden] = 0
    duration = np.zeros(len(setup)) if durations is None else durations
    return Line(setup, cost, time, forbidden, duration, never, np.zeros(len(setup)), never)


def changeovers(line: Line, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index into the line's tables of the changeover before each order of each cell."""
    setups = line.setup[cells]
    return np.column_stack((np.full(len(cells), len(line.cost) - 1), setups[:, :-1])), setups


def end_times(line: Line, cells: np.ndarray) -> np.ndarray:
    return (line.time[changeovers(line, cells)] + line.duration[cells]).cumsum(axis=1)


def overrun(ends: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """By how much each end passes its limit."""
    return np.where(ends > limits + ON_TIME, ends - limits, 0.0)


def measure(line: Line, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each cell: the cost of each changeover, the cost of its lateness, and its violation."""
    changes = changeovers(line, cells)
    lateness, violations = np.zeros(len(cells)), line.forbidden[changes].sum(axis=1)
    if np.isfinite(line.due).any():
        ends = end_times(line, cells)
        lateness = (line.weight[cells] * overrun(ends, line.due[cells])).sum(axis=1)
        violations = violations + overrun(ends, line.latest[cells]).sum(axis=1)
    return line.cost[changes], lateness, violations
