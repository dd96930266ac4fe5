"""Branch and bound for a few dozen items and several limits. It can be paused at any node.

Tabu walks swap one item for another, and so can miss a choice that trades one large item for many small
ones. This search decides the large items first. Its bound prices all limits into one, and fills that with
the undecided items that still fit, the best first and the last in part.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf.problems._kinds.compiled import flags, ints, reals
from hinosf.problems._kinds.knapsack.items import Items, fits

MAX_BRANCHED = 64
"""With more items the tree is too large to help."""
_TAKE, _LEAVE, _DONE = 0, 1, 2


class Tree(NamedTuple):
    """A depth-first search. At depth k the items `sequence[:k]` are decided."""

    sequence: np.ndarray
    depth_of: np.ndarray
    """The inverse of `sequence`."""
    worth: np.ndarray
    """Each item's uses times their prices."""
    room: np.ndarray
    """What is left of each limit at each depth."""
    profit: np.ndarray
    next_branch: np.ndarray
    depth: np.ndarray
    """-1 once the whole tree has been searched."""
    chosen: np.ndarray


def start_tree(items: Items) -> Tree:
    worth, count = (items.use * items.prices).sum(axis=1), len(items.order)
    sequence = items.order[np.argsort(-items.profit[items.order], kind="stable")]
    depth_of = ints(len(worth))
    depth_of[sequence] = np.arange(count)
    room = np.tile(items.limit, (count + 1, 1))
    return Tree(sequence, depth_of, worth, room, reals(count + 1), ints(count + 1), ints(), flags(len(worth)))


@inline_kernel
def _can_reach(items: Items, tree: Tree, depth: int, wanted: float) -> bool:
    room, total, capacity = tree.room[depth], tree.profit[depth], 0.0
    for resource in range(len(room)):
        capacity += room[resource] * items.prices[resource]
    for item in items.order:
        if tree.depth_of[item] >= depth and fits(items, item, room):
            if tree.worth[item] > capacity:
                total += items.profit[item] * capacity / tree.worth[item]
                break
            total, capacity = total + items.profit[item], capacity - tree.worth[item]
    return total >= wanted * (1 - 1e-13)


@lean_kernel
def branch(items: Items, tree: Tree, wanted: float, work: int) -> tuple[int, bool]:
    """Search for about `work` steps, or until `chosen` is worth `wanted`. Returns the steps, and which."""
    steps, count = 0, len(tree.sequence)
    while steps < work and tree.depth[0] >= 0:
        depth = tree.depth[0]
        turn, steps = tree.next_branch[depth], steps + 5
        if turn == _TAKE:
            steps += count + (count - depth) * len(items.limit) // 3
        if depth == count or turn == _DONE or (turn == _TAKE and not _can_reach(items, tree, depth, wanted)):
            tree.depth[0] -= 1
            continue
        item = tree.sequence[depth]
        take = turn == _TAKE and fits(items, item, tree.room[depth])
        tree.chosen[item], tree.next_branch[depth] = take, _LEAVE if take else _DONE
        for resource in range(len(items.limit)):
            tree.room[depth + 1, resource] = tree.room[depth, resource] - take * items.use[item, resource]
        tree.profit[depth + 1] = tree.profit[depth] + take * items.profit[item]
        tree.depth[0], tree.next_branch[depth + 1] = depth + 1, _TAKE
        if tree.profit[depth + 1] >= wanted:
            return steps, True
    return steps, False
