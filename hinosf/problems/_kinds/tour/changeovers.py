"""Changeover costs between named orders, as a CSV matrix or as `from, to, cost` rows."""

import math

import numpy as np

from hinosf.problems._kinds.source import Source
from hinosf.problems._kinds.table import Row, Table, is_number, keyword
from hinosf.problems._kinds.tour.problem import OrderSchedule

MAX_ORDERS = 3000
_FORBIDDEN = {"x", "-", "inf", "forbidden", "\u2013", "\u2014"}


def order_schedule(source: Source) -> OrderSchedule:
    table = Table(source)
    for at, row in enumerate(table.rows):
        words = [keyword(cell).split("_")[0] for cell in row.cells]
        if "from" in words and "to" in words and len(row.filled) > 2:
            return _from_pairs(table, table.rows[at + 1 :], _pair_columns(table, row, words))
    rows = _without_titles(table.rows)
    if not rows:
        raise source.error("expected a matrix of costs between orders, or the header `from,to,cost`", 1)
    is_pairs = len(rows[0].cells) == 3 and len(rows) > 3 and not any(is_number(row.cells[1]) for row in rows)
    if is_pairs:
        return _from_pairs(table, rows if is_number(rows[0].cells[2]) else rows[1:], (0, 1, 2))
    return _from_matrix(table, rows)


def _without_titles(rows: list[Row]) -> list[Row]:
    """From the first row that is as full as a header, and without the columns that only titles use."""
    widest = max((len(row.filled) for row in rows), default=0)
    first = next((at for at, row in enumerate(rows) if len(row.filled) >= widest - 1), 0)
    used = sorted({i for row in rows[first:] for i, cell in enumerate(row.cells) if cell})
    return [Row(row.line, [row.cells[i] for i in used]) for row in rows[first:]]


def _pair_columns(table: Table, header: Row, words: list[str]) -> tuple[int, int, int]:
    others = [i for i, word in enumerate(words) if word and word not in ("from", "to")]
    costs = others if len(others) == 1 else [i for i in others if "cost" in header.cells[i].lower()]
    if len(costs) != 1:
        raise table.source.error("expected one column named `cost` beside `from` and `to`", header.line)
    return words.index("from"), words.index("to"), costs[0]


def _cost(table: Table, cell: str, line: int, start: str, end: str) -> float:
    if cell.lower() in _FORBIDDEN:
        return math.inf
    return table.number(cell, line, f"the cost from {start} to {end}, or x if that is forbidden")


def _check_size(table: Table, count: int, line: int) -> None:
    table.source.count(str(count), line, "orders", most=MAX_ORDERS)


def _from_matrix(table: Table, rows: list[Row]) -> OrderSchedule:
    """The header names the orders changed to, and each row starts with the order changed from."""
    source, (header, *body) = table.source, rows
    names = header.cells[1:]
    if not names or not all(names):
        raise source.error("expected a header that names each order, after one corner cell", header.line)
    _check_size(table, len(names), header.line)
    place = {name: i for i, name in enumerate(names)}
    if len(place) < len(names):
        repeated = next(name for i, name in enumerate(names) if place[name] != i)
        raise source.error(f"the header names order {repeated!r} twice", header.line)
    folded = {name.casefold(): i for name, i in place.items()}
    costs, seen = np.zeros((len(names), len(names))), dict[int, str]()
    for line, (start, *cells) in body:
        i = place.get(start, folded.get(start.casefold()))
        if i is None or i in seen:
            cause = "is not in the header" if i is None else "has two rows"
            raise source.error(f"order {start!r} {cause}", line)
        seen[i] = start
        costs[i] = [
            0 if j == i else _cost(table, cell, line, start, names[j]) for j, cell in enumerate(cells)
        ]
    if missing := [name for i, name in enumerate(names) if i not in seen]:
        raise source.error(f"cut short: order {missing[0]!r} has no row", rows[-1].line)
    return OrderSchedule(source.name, [seen[i] for i in range(len(names))], costs)


def _from_pairs(table: Table, rows: list[Row], columns: tuple[int, int, int]) -> OrderSchedule:
    source, place, given = table.source, dict[str, int](), dict[tuple[int, int], float]()
    for line, cells in rows:
        start, end, cell = (cells[i] for i in columns)
        if not start or not end:
            raise source.error("expected the names of two orders and a cost", line)
        pair = place.setdefault(start, len(place)), place.setdefault(end, len(place))
        cost = 0.0 if start == end else _cost(table, cell, line, start, end)
        if given.setdefault(pair, cost) != cost:
            raise source.error(f"the changeover from {start} to {end} has two different costs", line)
    last = table.rows[-1].line
    _check_size(table, len(place), last)
    names, costs = list(place), np.full((len(place), len(place)), np.nan)
    costs[tuple(np.array(list(given)).T)] = list(given.values())
    np.fill_diagonal(costs, 0)
    if np.isnan(costs).any():
        i, j = np.unravel_index(np.isnan(costs).argmax(), costs.shape)
        raise source.error(f"no row gives the cost from {names[i]} to {names[j]}; write x if forbidden", last)
    return OrderSchedule(source.name, names, costs)
