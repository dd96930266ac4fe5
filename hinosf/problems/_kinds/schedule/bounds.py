"""Lower bounds on a schedule with due dates. The stronger is by Lagrangian relaxation over time.

Drop the rule that each order is made once, and pay a price for each order made instead. The cheapest way
to fill the line is then a shortest path through pairs of a time and a set-up (Abdul-Razaq and Potts, 1988).
Its cost, plus all the prices, is a bound. Subgradient steps move the prices until each order is made about
once. Times are rounded down to a grid, which makes no order later.
"""

import numpy as np

from hinosf._core.jit import kernel
from hinosf.problems._kinds.compiled import ints
from hinosf.problems._kinds.schedule.line import Line, overrun

_MAX_ORDERS = 60
"""With more, the steps that fit in a second leave the bound below the simpler ones."""
_WORK = 400_000_000
"""The arcs that the whole ascent may look at, which takes about a second."""
_STEPS = 400
"""With fewer steps the prices are far from settled; a finer grid is not worth that."""
_MAX_TICKS = 4000
_FIRST_STEP, _LAST_STEP = 0.3, 0.002
"""In the cost of a typical order. Prices must first find their scale, and then settle."""
_MOMENTUM = 0.7
"""This part of the last direction is kept, since one path makes few of the orders."""


def least_lateness_cost(line: Line) -> float:
    """A lower bound on the cost of lateness.

    The k-th order to end cannot end before the k shortest have been made, each after its quickest
    changeover, and those times are least late against the due dates in rising order (Chu, 1992). Weights
    are handled in layers: all orders pay the least weight, the heavier ones pay the next step too, and so on.
    """
    entering = np.where(line.forbidden, np.inf, line.time)
    alone = np.flatnonzero(np.bincount(line.setup) == 1)
    entering[alone, alone] = np.inf
    quickest = np.nan_to_num(entering.min(axis=0), posinf=0)
    length, total, paid = line.duration + quickest[line.setup], 0.0, 0.0
    for weight in np.unique(line.weight):
        heavy = line.weight >= weight
        total += (weight - paid) * overrun(np.sort(length[heavy]).cumsum(), np.sort(line.due[heavy])).sum()
        paid = weight
    return float(total)


def relaxed_cost(line: Line) -> float:
    """The bound. It is 0 with many orders, an order shorter than a tick of the grid, or a negative cost."""
    setup, time, cost = line.setup.astype(np.int64), line.time, np.where(line.forbidden, np.inf, line.cost)
    horizon = line.duration.sum() + time.max(axis=0)[setup].sum()
    tick = horizon / max(1, min(_MAX_TICKS, _WORK // _STEPS // (cost.size + len(setup))))
    whole = np.append(time, line.duration)
    if (whole == whole.round()).all():  # A grid that the times lie on loses nothing.
        tick = max(tick, float(np.gcd.reduce(whole.astype(np.int64))))
    if len(setup) > _MAX_ORDERS or not 0 < tick <= line.duration.min() or cost.min() < 0:
        return 0.0
    length, delay = ((times // tick).astype(np.int64) for times in (line.duration, time))
    ticks = 1 + int(length.sum() + delay.max(axis=0)[setup].sum())
    late = line.weight * overrun(tick * np.arange(ticks)[:, None], line.due)
    # The prices start at what an order costs when they are made by due date.
    by_due = np.argsort(line.due)
    prices = np.empty(len(setup))
    prices[by_due] = late[(length + delay.mean(axis=0)[setup] / 2)[by_due].cumsum().astype(int), by_due]
    scale = prices.mean() + line.cost.mean()
    best, direction, made = 0.0, np.zeros(len(setup)), ints(len(setup))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _STEPS):
        path = _cheapest_path(cost, delay, setup, length, late - prices, made)
        if path == np.inf:
            break
        best = max(best, path + prices.sum() - 1e-12 * np.abs(prices).sum())
        direction = _MOMENTUM * direction + (1 - made)
        prices += step * scale * direction / max(float(np.sqrt(np.mean(direction**2))), 1e-9)
    return best


@kernel
def _cheapest_path(
    cost: np.ndarray,
    delay: np.ndarray,
    setup: np.ndarray,
    length: np.ndarray,
    late: np.ndarray,
    made: np.ndarray,
) -> float:
    """The least cost of a path as long as all the orders. Counts its orders in `made`."""
    ticks, setups, shortest = len(late), cost.shape[1], length.sum()
    # At each time and set-up: an order has just ended, and which; a changeover has, and from what.
    ended, ready = np.full((2, ticks, setups + 1), np.inf)
    last, before = np.zeros((2, ticks, setups + 1), np.int64)
    ended[0, setups], least, end, state = 0.0, np.inf, 0, 0
    for now in range(ticks):
        for order in range(len(setup)):
            own = setup[order]
            if now >= length[order]:
                value = ready[now - length[order], own] + late[now, order]
                if value < ended[now, own]:
                    ended[now, own], last[now, own] = value, order
        for own in range(setups):
            if now >= shortest and ended[now, own] < least:
                least, end, state = ended[now, own], now, own
            for other in range(setups + 1):
                if now >= delay[other, own]:
                    value = ended[now - delay[other, own], other] + cost[other, own]
                    if value < ready[now, own]:
                        ready[now, own], before[now, own] = value, other
    made[:] = 0
    while least < np.inf and state < setups:
        order = last[end, state]
        made[order] += 1
        other = before[end - length[order], state]
        end, state = end - length[order] - delay[other, state], other
    return least
