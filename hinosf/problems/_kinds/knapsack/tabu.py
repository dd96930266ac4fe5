"""A tabu walk among choices that would beat the best one, after Vasquez and Hao (2001).

A move adds, drops or swaps an item of the core. It takes the choice not yet visited with the least
penalty: the priced excess over the limits, plus the profit that is missing. Zero is a new best.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import finite_vector_kernel, inline_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.compiled import flags, ints, reals
from hinosf.problems._kinds.knapsack.items import Items
from hinosf.problems._kinds.search import generator

_VISITED = 2**18


class Tabu(NamedTuple):
    """Items are numbered within the core. A last, empty item makes an add or a drop a swap with it."""

    profit: np.ndarray
    use: np.ndarray
    """Uses times their resources' prices."""
    worth: np.ndarray
    """The sum of an item's row of `use`."""
    key: np.ndarray
    """A choice's hash is the XOR of its items' random keys."""
    chosen: np.ndarray
    outside: np.ndarray
    excess: np.ndarray
    relieved: np.ndarray
    total: np.ndarray
    hash: np.ndarray
    visited: np.ndarray


def start_tabu(items: Items, cell: np.ndarray, core: np.ndarray, rng: np.ndarray) -> Tabu:
    # A resource that the relaxation leaves unpriced can still be exceeded, so each gets a floor.
    size = np.maximum(items.limit, 1e-9)
    floor = max((items.prices * size).mean(), 1e-3 * items.profit.max()) * (0.1 + 0.5 * uniform(rng))
    prices = (items.prices + floor / size) * (0.3 + 0.7 * uniform(rng))
    use = np.vstack((items.use[core] * prices, np.zeros(len(prices))))
    return Tabu(
        profit=np.append(items.profit[core], 0.0),
        use=use,
        worth=use.sum(axis=1),
        key=np.append(generator(rng).integers(_VISITED, size=len(core)), 0),
        chosen=cell[core],
        outside=ints(len(core) + 1),
        excess=(items.use[cell > 0].sum(axis=0) - items.limit) * prices,
        relieved=reals(len(prices)),
        total=reals(1, items.profit[cell > 0].sum()),
        hash=ints(),
        visited=flags(_VISITED),
    )


@inline_kernel
def _best_move(state: Tabu, wanted: float) -> tuple[int, int, float, int]:
    """The item to drop, the item to add, the penalty after that, and the steps taken."""
    none, resources, count = len(state.chosen), len(state.excess), 0
    for item in range(none + 1):
        if item == none or not state.chosen[item]:
            state.outside[count] = item
            count += 1
    dropped, added, least, steps = none, none, np.inf, 20
    for out in range(none + 1):
        if out < none and not state.chosen[out]:
            continue
        missing, net = wanted - state.total[0] + state.profit[out], 0.0
        for resource in range(resources):
            state.relieved[resource] = state.excess[resource] - state.use[out, resource]
            net += state.relieved[resource]
        steps += count + resources
        for item in state.outside[:count]:
            penalty = max(0.0, missing - state.profit[item])
            if penalty + max(0.0, net + state.worth[item]) >= least:
                continue
            for resource in range(resources):
                penalty += max(0.0, state.relieved[resource] + state.use[item, resource])
            steps += 3 + resources // 4
            if penalty < least and not state.visited[state.hash[0] ^ state.key[out] ^ state.key[item]]:
                dropped, added, least = out, item, penalty
    return dropped, added, least, steps


@finite_vector_kernel
def walk(state: Tabu, wanted: float, work: int, rng: np.ndarray) -> tuple[int, bool]:
    """Walk for about `work` steps, or to a choice worth `wanted`. Returns the steps, and which it was."""
    steps, none = 0, len(state.chosen)
    while steps < work:
        state.visited[state.hash[0]] = 1
        dropped, added, penalty, cost = _best_move(state, wanted)
        steps += cost
        if penalty == np.inf:  # Every neighbour has been visited.
            item = below(rng, none)
            dropped, added = (item, none) if state.chosen[item] else (none, item)
        for resource in range(len(state.excess)):
            state.excess[resource] += state.use[added, resource] - state.use[dropped, resource]
        state.total[0] += state.profit[added] - state.profit[dropped]
        state.hash[0] ^= state.key[dropped] ^ state.key[added]
        for item in (dropped, added):
            if item < none:
                state.chosen[item] ^= 1
        if penalty == 0:
            return steps, True
    return steps, False
