"""Which islands send their best cells to which."""

import functools
import math
import random

from studies._model.seeds import derived_seed


def receivers(topology: str, count: int, sender: int, seed: int, epoch: int) -> list[int]:
    """The islands to which `sender` sends its migrants in this epoch."""
    if topology == "ring":
        found = {(sender + 1) % count}
    elif topology == "star":
        found = {0} if sender else set(range(count))
    elif topology == "torus":
        found = _on_torus(count, sender)
    elif topology == "random":
        draw = random.Random(derived_seed(seed, sender, epoch)).random()
        found = {(sender + 1 + int(draw * (count - 1))) % count}
    else:
        found = set(range(count))
    return sorted(found - {sender})


def senders(topology: str, count: int, receiver: int, seed: int, epoch: int) -> list[int]:
    """The islands whose migrants `receiver` gets in this epoch, in their order."""
    return _all_senders(topology, count, *((seed, epoch) if topology == "random" else (0, 0)))[receiver]


@functools.lru_cache(maxsize=256)
def _all_senders(topology: str, count: int, seed: int, epoch: int) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(count)]
    for sender in range(count):
        for receiver in receivers(topology, count, sender, seed, epoch):
            found[receiver].append(sender)
    return found


def _on_torus(count: int, island: int) -> set[int]:
    """The four neighbours on the squarest grid that the count allows."""
    rows = max(rows for rows in range(1, math.isqrt(count) + 1) if count % rows == 0)
    columns = count // rows
    row, column = divmod(island, columns)
    steps = ((0, 1), (0, -1), (1, 0), (-1, 0))
    return {(row + down) % rows * columns + (column + right) % columns for down, right in steps}
