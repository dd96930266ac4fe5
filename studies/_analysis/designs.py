"""The evaluated designs that are nearly as good as the best."""

import numpy as np

from studies._analysis.surroundings import STEP, Surroundings
from studies._record.journal import Entry

NEARLY = 0.05
"""A design is nearly as good if it is worse by at most this share of the best value."""
_OF_THE_WAY = 0.1  # From the best value to the median. A large constant in the value makes nothing near.
_ROUNDING = 1e-6  # Of the way to the first decile. It lets designs tie with a best value of 0.
_GRID = 0.01  # Of points closer than this, one counts, or the last steps of a search would be the median.
_MOST_DESIGNS = 5


def alternatives(around: Surroundings) -> list[Entry]:
    """Feasible evaluations that are nearly as good as the best, and differ from it and each other."""
    squares = np.nan_to_num(np.round(around.points[around.ranked] / _GRID), nan=-1.0) + 0.0
    distinct = around.ranked[np.sort(np.unique(squares, axis=0, return_index=True)[1])]
    loss = around.problem.sense.loss
    best = loss(around.value)
    decile, median = np.abs(np.quantile([loss(it) - best for it in around.values[distinct]], [0.1, 0.5]))
    allowed = min(max(NEARLY * abs(best), _ROUNDING * decile), _OF_THE_WAY * median)
    chosen: list[Entry] = []
    places = [around.unit(around.best_cell)]
    for i in distinct:
        entry = around.entries[i]
        if entry["violation"] != 0 or loss(around.values[i]) > best + allowed:
            break
        if around.gaps(np.array(places), around.points[i]).max(axis=1).min() >= STEP * (1 - 1e-9):
            chosen.append(entry)
            places.append(around.points[i])
        if len(chosen) == _MOST_DESIGNS:
            break
    return chosen
