"""Dynamic programming for one limit, on a core that widens from the split item (Pisinger, 1997).

Every state starts as the greedy choice up to the first item that does not fit. Items on either side
of that one are then flipped in turn. A state lives while no lighter one is as profitable, and while
the profit per weight of the next items could still make it the best.
"""

import numpy as np

from hinosf.problems._kinds.compiled import flags
from hinosf.problems._kinds.knapsack.items import Items
from hinosf.problems._kinds.search import CALL_STEPS

_MAX_STATES = 2**17
_MAX_ARCHIVED = 2**22
_PAGE = 64


class Frontier:
    """A state's flips are the bits of its `mask`; every 64 items, the masks go to `pages`."""

    def __init__(self, items: Items) -> None:
        weights = items.use[items.order, 0]
        self.split = int(np.searchsorted(weights.cumsum(), items.limit[0], "right"))
        self.low, self.high = self.split - 1, self.split
        self.weight = np.array([weights[: self.split].sum()])
        self.profit = np.array([items.profit[items.order[: self.split]].sum()])
        self.mask, self.origin = np.zeros(1, np.uint64), np.zeros(1, np.int32)
        self.flipped: list[int] = []
        self.pages: list[tuple[np.ndarray, np.ndarray]] = []
        self.exhausted = False
        self.complete = True
        """False once a state has been dropped for want of room; the end then proves nothing."""

    def widen(self, items: Items, wanted: float) -> tuple[int, np.ndarray | None]:
        """Flip one more item. Returns the steps, and a choice worth at least `wanted` if there is one."""
        steps, cell = 10 * CALL_STEPS + 30 * len(self.weight), None
        adding = self.high < len(items.order) and (self.low < 0 or len(self.flipped) % 2 == 0)
        if adding:
            self.high += 1
            self._flip(items, items.order[self.high - 1], 1)
        elif self.low >= 0:
            self.low -= 1
            self._flip(items, items.order[self.low + 1], -1)
        fitting = int(np.searchsorted(self.weight, items.limit[0], "right")) - 1
        if fitting >= 0 and self.profit[fitting] >= wanted:
            cell = self._choice(items, fitting)
        self._prune(items, wanted)
        self.exhausted |= not len(self.weight) or (self.low < 0 and self.high == len(items.order))
        return steps, cell

    def _flip(self, items: Items, item: int, sign: int) -> None:
        bit = len(self.flipped) % _PAGE
        if self.flipped and not bit:
            self.pages.append((self.mask, self.origin))
            self.mask, self.origin = np.zeros_like(self.mask), np.arange(len(self.mask), dtype=np.int32)
            if sum(len(mask) for mask, _ in self.pages) > _MAX_ARCHIVED:
                self.exhausted, self.complete = True, False
        self.flipped.append(item)
        self.weight = np.concatenate((self.weight, self.weight + sign * items.use[item, 0]))
        self.profit = np.concatenate((self.profit, self.profit + sign * items.profit[item]))
        self.mask = np.concatenate((self.mask, self.mask | np.uint64(1 << bit)))
        self.origin = np.concatenate((self.origin, self.origin))
        order = np.argsort(self.weight, kind="stable")
        order = order[np.diff(np.maximum.accumulate(self.profit[order]), prepend=-np.inf) > 0]
        self._keep(order[np.diff(self.weight[order], append=np.inf) > 0])

    def _keep(self, states: np.ndarray) -> None:
        self.weight, self.profit = self.weight[states], self.profit[states]
        self.mask, self.origin = self.mask[states], self.origin[states]

    def _prune(self, items: Items, wanted: float) -> None:
        def rate(place: int) -> float:
            item = items.order[place]
            return float(items.profit[item] / max(items.use[item, 0], 1e-100))

        gain = rate(self.high) if self.high < len(items.order) else 0.0
        loss = rate(self.low) if self.low >= 0 else 1e200
        room = items.limit[0] - self.weight
        bound = self.profit + room * np.where(room >= 0, gain, loss)
        alive = np.flatnonzero(bound >= wanted * (1 - 1e-14))
        if len(alive) > _MAX_STATES:
            self.complete = False
            # The states nearest to the limit need the fewest further flips.
            alive = np.sort(alive[np.argsort(np.abs(room[alive]), kind="stable")[: _MAX_STATES // 2]])
        self._keep(alive)

    def _choice(self, items: Items, state: int) -> np.ndarray:
        cell = flags(len(items.profit))
        cell[items.order[: self.split]] = 1
        for page, (mask, origin) in reversed(list(enumerate([*self.pages, (self.mask, self.origin)]))):
            for bit, item in enumerate(self.flipped[_PAGE * page : _PAGE * (page + 1)]):
                cell[item] ^= int(mask[state]) >> bit & 1
            state = origin[state]
        return cell
