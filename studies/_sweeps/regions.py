"""Where in a space something happens, such as a failure, as a short rule in the user's own names."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy import special, stats

from hinosf.spaces import Box

_MOST_CUTS, _MOST_TESTS, _MOST_RULES = 200, 3, 2
_ALPHA = 0.01  # The chance that a test enters a rule by luck, over all that were tried.


class Rule(NamedTuple):
    """A region in words, with the number of points in it and the number of those that are marked."""

    text: str
    inside: int
    marked: int


def rule_for(box: Box, cells: Array, marked: Array) -> Rule | None:
    """The region in which the marked cells gather, or None if they lie as they might by chance."""
    if not marked.any() or marked.all():
        return None
    tests = dict(_tests(box, cells, marked))
    texts, holds = list(tests), np.array(list(tests.values())).reshape(-1, len(cells))
    rules, covered = [], np.zeros(len(cells), bool)
    for _ in range(_MOST_RULES):
        chosen, inside = list[str](), ~covered
        while len(chosen) < _MOST_TESTS and (best := _best(holds[:, inside], marked[inside])) is not None:
            chosen.append(texts[best])
            inside = inside & holds[best]
        if not chosen:
            break
        rules.append(" and ".join(chosen))
        covered |= inside
    if not rules:
        return None
    return Rule(", or where ".join(rules), int(covered.sum()), int((covered & marked).sum()))


def _best(holds: Array, marked: Array) -> int | None:
    """The test that separates the marked points best by likelihood, if Fisher's exact test confirms it."""
    count, total = len(marked), int(marked.sum())
    inside, hits = holds.sum(axis=1), holds[:, marked].sum(axis=1)
    if not len(usable := np.flatnonzero(hits * count > inside * total)):
        return None
    inside, hits = inside[usable], hits[usable]
    fit = sum(
        special.xlogy(part, part / size) + special.xlogy(size - part, 1 - part / size)
        for part, size in ((hits, inside), (total - hits, count - inside))
    )
    best = int(np.argmax(fit))
    chance = stats.hypergeom.sf(hits[best] - 1, count, total, inside[best])
    return int(usable[best]) if chance * len(holds) < _ALPHA else None


def _tests(box: Box, cells: Array, marked: Array) -> Iterator[tuple[str, Array]]:
    """Each simple statement about one variable, with the cells of which it is true."""
    for i, (name, column) in enumerate(zip(box.names or (), cells.T, strict=True)):
        values = np.unique(column[~np.isnan(column)]).tolist()
        if box.categorical[i]:
            for value in values:
                yield f"{name} is {box.value(i, value)}", column == value
                if len(values) > 2:
                    yield f"{name} is not {box.value(i, value)}", (column != value) & ~np.isnan(column)
            continue
        # The best cut always lies beside a marked point.
        beside = set(column[marked].tolist())
        gaps = [pair for pair in itertools.pairwise(values) if not beside.isdisjoint(pair)]
        for low, high in gaps[:: max(1, math.ceil(len(gaps) / _MOST_CUTS))]:
            below, above = box.value(i, low), box.value(i, high)
            if box.integer[i]:
                yield f"{name} \N{LESS-THAN OR EQUAL TO} {below}", column <= low
                yield f"{name} \N{GREATER-THAN OR EQUAL TO} {above}", column >= high
            else:
                cut = _roundest(below, above)
                yield f"{name} < {cut:.12g}", column <= low
                yield f"{name} > {cut:.12g}", column >= high


def _roundest(low: float, high: float) -> float:
    """The number with fewest digits that lies between two others."""
    middle = low / 2 + high / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 13))
    return next((it for it in (0.0, *rounded) if low < it < high), middle)
