"""A knapsack's data, and the dual prices that rank its items."""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import copy, inline_kernel, lean_kernel

_ROUNDING = 1e-13
"""A limit may be passed by this part of it, so that 0.1 + 0.2 fits in 0.3."""


class Items(NamedTuple):
    profit: np.ndarray
    use: np.ndarray
    """One row for each item, one column for each resource."""
    limit: np.ndarray
    prices: np.ndarray
    """What a unit of each resource is worth in the linear relaxation."""
    order: np.ndarray
    """The items that fit alone, by falling profit for the priced resources that they use."""


def priced_items(profit: np.ndarray, use: np.ndarray, limit: np.ndarray) -> Items:
    limit = limit + np.minimum(limit * _ROUNDING, 0.25)
    usable = np.flatnonzero((use <= limit).all(axis=1) & (profit > 0))
    prices = _dual_prices(profit[usable], use[usable], limit)
    worth = (use[usable] * prices).sum(axis=1) if len(limit) > 1 else use[usable, 0]
    order = usable[np.argsort(worth / profit[usable], kind="stable")]
    return Items(profit.copy(), use.copy(order="C"), limit, prices, order)


def _dual_prices(profit: np.ndarray, use: np.ndarray, limit: np.ndarray) -> np.ndarray:
    if (use.sum(axis=0) <= limit).all():
        return np.zeros(len(limit))
    if len(limit) == 1:  # Dantzig: the profit per weight of the first item that does not fit.
        order = np.argsort(use[:, 0] / profit, kind="stable")
        split = order[min(np.searchsorted(use[order, 0].cumsum(), limit[0], "right"), len(order) - 1)]
        return profit[split] / use[split]
    from scipy.optimize import linprog

    unit, size = profit.max(), np.where(limit > 0, limit, 1)
    relaxed = linprog(-profit / unit, A_ub=(use / size).T, b_ub=limit / size, bounds=(0, 1))
    duals = np.maximum(-relaxed.ineqlin.marginals, 0) if relaxed.success else np.ones(len(limit))
    return duals * unit / size


@inline_kernel
def _load(items: Items, item: int, room: np.ndarray, sign: float) -> None:
    for resource in range(len(room)):
        room[resource] -= sign * items.use[item, resource]


@inline_kernel
def _overloaded(room: np.ndarray) -> bool:
    least = 0.0
    for left in room:
        least = min(least, left)
    return least < 0


@inline_kernel
def fits(items: Items, item: int, room: np.ndarray) -> bool:
    resource = 0
    while resource < len(room) and items.use[item, resource] <= room[resource]:
        resource += 1
    return resource == len(room)


@lean_kernel
def repair(items: Items, room: np.ndarray, cells: np.ndarray) -> None:
    """Drop the worst items until the rest fit, then add the best that do (Chu and Beasley, 1998)."""
    for k in range(len(cells)):
        cell = cells[k]
        copy(items.limit, room)
        for item in items.order:
            if cell[item]:
                cell[item] = 2
                _load(items, item, room, 1.0)
        for item in range(len(cell)):  # Only the items in `order` stay.
            cell[item] >>= 1
        for item in items.order[::-1]:
            if cell[item]:
                if not _overloaded(room):
                    break
                cell[item] = 0
                _load(items, item, room, -1.0)
        for item in items.order:
            if not cell[item] and fits(items, item, room):
                cell[item] = 1
                _load(items, item, room, 1.0)


@lean_kernel
def evaluate(
    items: Items, room: np.ndarray, cells: np.ndarray, values: np.ndarray, violations: np.ndarray
) -> None:
    for k in range(len(cells)):
        room[:] = 0.0
        values[k] = violations[k] = 0.0
        for item in range(cells.shape[1]):
            if cells[k, item]:
                values[k] += items.profit[item]
                _load(items, item, room, 1.0)
        for resource in range(len(room)):
            violations[k] += max(0.0, -room[resource] - items.limit[resource])
