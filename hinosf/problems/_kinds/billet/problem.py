"""Billet sizing: cut an order from billets of one length, with least steel.

A cell is an order of the pieces. They are cut in that order, and a new billet starts when a piece does
not fit. The billet length is the best of those at which the first billet is exactly full, and the
shortest allowed. Every best plan has such a cell: its fullest billet first, then the others.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinosf.problems._kinds.billet.packing import Order, cut_plan, size_cells
from hinosf.problems._kinds.billet.patterns import least_steel
from hinosf.problems._kinds.billet.search import BilletSearch
from hinosf.problems._kinds.compiled import ints
from hinosf.problems._kinds.search import SearchedProblem
from hinosf.problems._kinds.tables.plans import aligned
from hinosf.spaces import Permutation

MICROMETRES = 1_000_000
"""Lengths are whole micrometres inside, so that whether a piece fits never depends on rounding."""


@dataclass(frozen=True)
class Plant:
    """The plant's limits, in metres and tonnes. `shortest`, `longest` and `kerf_units` are in micrometres."""

    section: float
    min_weight: float
    max_weight: float
    cast_volume: float
    density: float
    kerf: float

    @property
    def tonnes_per_metre(self) -> float:
        return self.section * self.density

    @property
    def shortest(self) -> int:
        return min(math.ceil(self.min_weight / self.tonnes_per_metre * MICROMETRES - 1e-4), self.longest)

    @property
    def longest(self) -> int:
        return math.floor(self.max_weight / self.tonnes_per_metre * MICROMETRES + 1e-4)

    @property
    def kerf_units(self) -> int:
        return round(self.kerf * MICROMETRES)


class Billet(SearchedProblem):
    """The cutting plan that uses least steel, in tonnes. The violation is the volume beyond the cast's."""

    _search = BilletSearch

    def __init__(
        self, name: str, plant: Plant, names: list[str], lengths: np.ndarray, quantities: np.ndarray
    ) -> None:
        self.name, self.space = name, Permutation(int(quantities.sum()))
        self._plant, self._names, self._lengths = plant, names, lengths
        self._item = np.arange(len(lengths)).repeat(quantities)
        pieces = np.rint(lengths * MICROMETRES).astype(np.int64)[self._item] + plant.kerf_units
        self._order = Order(pieces, max(plant.shortest, int(pieces.max())), plant.longest)
        trials = min(len(pieces), 2 + (plant.longest - self._order.shortest) // int(pieces.mean()))
        self.evaluation_work = len(pieces) * trials

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        count, length = size_cells(self._order, cells)
        metres = count * length / MICROMETRES
        values[:] = metres * self._plant.tonnes_per_metre
        violations[:] = np.maximum(metres * self._plant.section - self._plant.cast_volume * (1 + 1e-12), 0)

    def _bound(self) -> float:
        return least_steel(*self._order) / MICROMETRES * self._plant.tonnes_per_metre

    def _patterns(self, x: np.ndarray) -> tuple[float, list[tuple[tuple[int, ...], int]]]:
        """The billet length, and each pattern's items with the number of billets cut to it."""
        cell = self.space.encode(x, "x")
        length, billet_of = int(size_cells(self._order, cell[None])[1][0]), ints(len(cell))
        cut_plan(self._order.pieces, cell, length, billet_of)
        billets = np.split(self._item[cell], np.flatnonzero(np.diff(billet_of)) + 1)
        patterns = Counter(tuple(sorted(items.tolist())) for items in billets)
        return length / MICROMETRES, sorted(patterns.items(), key=lambda pattern: (-pattern[1], pattern[0]))

    def solution(self, x: np.ndarray) -> dict[str, object]:
        length, patterns = self._patterns(x)
        listed = [
            {"billets": count, "items": [i + 1 for i in items], "lengths": self._lengths[[*items]].tolist()}
            for items, count in patterns
        ]
        return {
            "billet_length": length,
            "billet_weight": length * self._plant.tonnes_per_metre,
            "billets": sum(count for _, count in patterns),
            "patterns": listed,
        }

    def point(self, solution: Any) -> np.ndarray:
        billets = [np.array(it["items"]) - 1 for it in solution["patterns"] for _ in range(it["billets"])]
        billets.sort(key=lambda items: -(self._lengths[items] + self._plant.kerf).sum())
        # The pieces are numbered item by item, so a piece's number is its rank when sorted by item.
        return np.argsort(np.argsort(np.concatenate(billets), kind="stable"))

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each piece. Its waste is the kerf, and for a billet's last piece the offcut too."""
        (length, patterns), kerf, rows = self._patterns(x), self._plant.kerf, []
        billets = (items for items, count in patterns for _ in range(count))
        for number, items in enumerate(billets, start=1):
            offcut = max(0.0, length - float(self._lengths[list(items)].sum()) - len(items) * kerf)
            rows += [
                {
                    "billet": number,
                    "cut": cut,
                    "order": self._names[item] or f"item {item + 1}",
                    "length (m)": round(float(self._lengths[item]), 9),
                    "waste (m)": round(kerf + offcut * (cut == len(items)), 6),
                    "billet length (m)": length,
                }
                for cut, item in enumerate(items, start=1)
            ]
        return rows

    def describe(self, x: np.ndarray) -> str:
        plant, (length, patterns) = self._plant, self._patterns(x)
        billets, rows = sum(count for _, count in patterns), [("Billets", "Offcut (m)", "Cut from each")]
        for items, count in patterns:
            offcut = max(0.0, length - self._lengths[list(items)].sum() - len(items) * plant.kerf)
            cuts = (
                f"{times} x {self._lengths[i]:.10g} m" + (f" ({self._names[i]})" if self._names[i] else "")
                for i, times in Counter(items).items()
            )
            rows.append((str(count), f"{offcut:.3f}", " + ".join(cuts)))
        cast = f" of the cast's {plant.cast_volume:g}" if math.isfinite(plant.cast_volume) else ""
        return (
            f"{billets} billets of {length:.10g} m, {length * plant.tonnes_per_metre:.4f} t each\n"
            f"{billets * length * plant.tonnes_per_metre:.3f} t of steel, "
            f"{billets * length * plant.section:.3f} m3{cast}, "
            f"yield {self._lengths[self._item].sum() / (billets * length):.2%}\n{aligned(rows, '>><')}"
        )
