"""The schedule of orders on one line. A cell is the sequence in which they are made."""

from datetime import timedelta
from typing import Any

import numpy as np

from hinosf.io.units import HOURS
from hinosf.problems._kinds.schedule.annealing import DueDateSearch
from hinosf.problems._kinds.schedule.bounds import least_lateness_cost, relaxed_cost
from hinosf.problems._kinds.schedule.line import Line, OrderBook, changeovers, end_times, measure, overrun
from hinosf.problems._kinds.search import rounded_up
from hinosf.problems._kinds.tables.plans import aligned, shown
from hinosf.problems._kinds.tour.bounds import tour_bound
from hinosf.problems._kinds.tour.distances import Cities, from_matrix
from hinosf.problems._kinds.tour.problem import Route
from hinosf.problems._kinds.tour.search import TourSearch

_MAX_GRADES = 300
"""Up to this many set-ups, the bound is also taken on the set-ups, which needs all their shortest paths."""
_DIGITS = 9
"""A plan's times are rounded to this many decimals, which hides the rounding of their sums."""


class OrderSchedule(Route):
    """The sequence with the least cost of changeovers and lateness.

    The violation is the number of forbidden changeovers, plus all lateness beyond the limit. Without due
    dates, the sequence is a tour through the orders and one more city, which stands for the start.
    """

    def __init__(self, name: str, book: OrderBook, line: Line) -> None:
        self._book, self._line = book, line
        self._has_due_dates = bool(np.isfinite(line.due).any())
        self._search = DueDateSearch if self._has_due_dates else TourSearch
        rows = np.append(line.setup, len(line.cost) - 1)
        super().__init__(name, len(line.setup), _as_tour(line, rows, line.setup))

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        costs, lateness, violations[:] = measure(self._line, cells)
        values[:] = costs[:, 1:].sum(axis=1) + costs[:, 0] + lateness

    def _tour(self, cell: np.ndarray) -> np.ndarray:
        return np.append(cell, len(cell))

    def _cell(self, tour: np.ndarray) -> np.ndarray:
        return np.roll(tour, -int(tour.argmax()))[1:].astype(np.int64)

    def _bound(self) -> float | None:
        """The better of two bounds: on the changeovers and the lateness apart, and on both together."""
        line, setups = self._line, self._line.cost.shape[1]
        cost = super()._bound() or 0.0
        if setups < len(line.setup) and setups <= _MAX_GRADES and line.cost.min() >= 0:
            # The sequence reaches every set-up, at best along the cheapest paths between them.
            paths = _as_tour(line, np.arange(setups + 1), np.arange(setups)).data
            for via in range(setups):
                paths = np.minimum(paths, paths[:, via, None] + paths[via])
            cost = max(cost, rounded_up(tour_bound(from_matrix(paths)) or 0.0, paths))
        if not self._has_due_dates:
            return cost
        numbers = np.concatenate([line.cost, line.time, line.duration, line.due, line.weight], axis=None)
        return rounded_up(max(cost + least_lateness_cost(line), relaxed_cost(line)), numbers)

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each order, in sequence. An order starts when the changeover before it has ended."""
        book, line, cell = self._book, self._line, self.space.encode(x, "x")
        change = tuple(side[0] for side in changeovers(line, cell[None]))
        ends, unit = end_times(line, cell[None])[0], f" ({book.unit})"
        columns: dict[str, Any] = {"step": range(1, len(cell) + 1), "order": [book.names[i] for i in cell]}
        if book.grades:
            columns["grade"] = [book.grades[i] for i in cell]
        moment_unit = "" if book.start else unit
        if book.unit:
            columns[f"start{moment_unit}"] = self._moments(ends - line.duration[cell])
            columns[f"end{moment_unit}"] = self._moments(ends)
            columns[f"changeover{unit}"] = _rounded(line.time[change])
        if not book.unit or not np.array_equal(line.cost, line.time):
            columns["changeover cost" if book.unit else "changeover"] = line.cost[change].tolist()
        if self._has_due_dates:
            columns[f"due{moment_unit}"] = self._moments(line.due[cell])
            columns[f"lateness{unit}"] = _rounded(overrun(ends, line.due[cell]))
            if any(beyond := _rounded(overrun(ends, line.latest[cell]))):
                columns[f"beyond max_lateness{unit}"] = beyond
        if line.forbidden[change].any():
            columns["note"] = ["forbidden changeover" if flag else None for flag in line.forbidden[change]]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _moments(self, times: np.ndarray) -> list[Any]:
        """Times from the start as dates, if the start is a date. Infinity becomes None."""
        start, seconds = self._book.start, 3600 * HOURS[self._book.unit]
        return [
            None if time == np.inf else start + timedelta(seconds=round(time * seconds)) if start else time
            for time in _rounded(times)
        ]

    def describe(self, x: np.ndarray) -> str:
        plan = self.plan(x)
        if self._book.unit or self._book.grades:
            cells = [[shown(round(v, 4) if isinstance(v, float) else v) for v in it.values()] for it in plan]
            sides = "".join("<" if key in ("order", "grade", "note") else ">" for key in plan[0])
            return aligned([[key.capitalize() for key in plan[0]], *cells], sides)
        rows, total = [("Step", "Order", "Changeover", "Total")], 0.0
        for row in plan:
            total += row["changeover"]
            cost = f"{row['changeover']:.10g}" if row["changeover"] or row["step"] > 1 else ""
            shown_cost = "forbidden" if row.get("note") else cost
            rows.append((str(row["step"]), row["order"], shown_cost, f"{total:.10g}"))
        return aligned(rows, "><>>")


def _rounded(times: np.ndarray) -> list[float]:
    return (times.round(_DIGITS) + 0.0).tolist()


def _as_tour(line: Line, rows: np.ndarray, columns: np.ndarray) -> Cities:
    """The changeovers between set-ups as a tour's matrix. The last city, the start, is free to enter."""
    costs, forbidden = line.cost[np.ix_(rows, columns)], line.forbidden[np.ix_(rows, columns)]
    np.fill_diagonal(costs, 0)
    sizes = np.abs(costs).max(axis=1)
    prohibitive = 1 + 2 * (sizes[:-1].sum() + sizes[-1])
    return from_matrix(np.pad(np.where(forbidden, prohibitive, costs), ((0, 0), (0, 1))))
