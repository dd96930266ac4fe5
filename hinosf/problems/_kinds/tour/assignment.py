"""The assignment relaxation of a directed tour: each city has one successor, but subtours are allowed.

Its reduced costs rank tours as the distances do, since every tour changes by the same amount, but they
show much better which edges are promising. Its subtours, patched together, are often nearly optimal.
"""

import numpy as np

MAX_ASSIGNED = 3000
"""The assignment takes cubic time: about a second for this many cities."""
_MAX_PASSES = 100
"""Prices seldom need more passes, and reduced costs rank tours rightly even if they have not settled."""


def relax(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reduced costs, and a tour patched from the best assignment."""
    everyone, costs = np.arange(len(matrix)), matrix.copy()
    following = _assign(costs)
    costs -= costs[everyone, following][:, None]
    # Bellman and Ford: lower the price of entering each city until no reduced cost is negative.
    price, changed = np.zeros(len(matrix)), np.ones(len(matrix), bool)
    for _ in range(_MAX_PASSES):
        rows = np.flatnonzero(changed[following])
        if not len(rows):
            break
        lowest = (costs[rows] + price[following[rows], None]).min(axis=0)
        changed, price = lowest < price, np.minimum(price, lowest)
    costs += price[following, None] - price
    np.fill_diagonal(costs, 0)
    return costs, _patched(costs, following)


def shaken_tour(reduced: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A tour patched from the best assignment under noise, on the scale of a city's second choice."""
    some = np.sort(reduced[:: 1 + len(reduced) // 50], axis=1)
    scale = random.random() * some[:, 3].mean() + 1e-9 * some[:, len(reduced) // 2].mean() + 1e-9
    return _patched(reduced, _assign(reduced + scale * random.random(reduced.shape)))


def _assign(costs: np.ndarray) -> np.ndarray:
    """Each city's successor. Overwrites the diagonal."""
    from scipy.optimize import linear_sum_assignment

    np.fill_diagonal(costs, np.inf)
    return linear_sum_assignment(costs)[1]


def _cycle(following: np.ndarray, start: int) -> list[int]:
    cycle = [start]
    while following[cycle[-1]] != start:
        cycle.append(int(following[cycle[-1]]))
    return cycle


def _patched(costs: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Karp (1979): join the smallest subtour to another by the cheapest swap of two successors."""
    label = np.full(len(costs), -1)
    for city in range(len(costs)):
        if label[city] < 0:
            label[_cycle(following, city)] = city
    while label.min() < label.max():
        labels, sizes = np.unique(label, return_counts=True)
        small = label == labels[sizes.argmin()]
        inside, outside = np.flatnonzero(small), np.flatnonzero(~small)
        added = costs[np.ix_(inside, following[outside])] + costs[np.ix_(outside, following[inside])].T
        added -= costs[inside, following[inside]][:, None] + costs[outside, following[outside]]
        i, j = np.unravel_index(added.argmin(), added.shape)
        following[[inside[i], outside[j]]] = following[[outside[j], inside[i]]]
        label[inside] = label[outside[j]]
    return np.array(_cycle(following, 0))
