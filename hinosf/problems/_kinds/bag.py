"""A set of small numbers for the compiled searches."""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel
from hinosf._core.random import below
from hinosf.problems._kinds.compiled import indices, ints


class Bag(NamedTuple):
    """The numbers `items[: size[0]]`. It adds, removes and samples in constant time."""

    items: np.ndarray
    place: np.ndarray
    size: np.ndarray


def empty_bag(capacity: int) -> Bag:
    return Bag(indices(capacity), indices(capacity, -1), ints())


def bag_of(items: np.ndarray, capacity: int) -> Bag:
    bag = empty_bag(capacity)
    bag.items[: len(items)], bag.place[items], bag.size[0] = items, np.arange(len(items)), len(items)
    return bag


@inline_kernel
def holds(bag: Bag, item: int) -> bool:
    return bag.place[item] >= 0


@inline_kernel
def put(bag: Bag, item: int) -> None:
    if bag.place[item] < 0:
        bag.items[bag.size[0]], bag.place[item] = item, bag.size[0]
        bag.size[0] += 1


@inline_kernel
def discard(bag: Bag, item: int) -> None:
    place = bag.place[item]
    if place >= 0:
        bag.size[0] -= 1
        last = bag.items[bag.size[0]]
        bag.items[place], bag.place[last] = last, place
        bag.place[item] = -1


@inline_kernel
def clear(bag: Bag) -> None:
    for item in bag.items[: bag.size[0]]:
        bag.place[item] = -1
    bag.size[0] = 0


@inline_kernel
def sample(bag: Bag, rng: np.ndarray) -> int:
    return bag.items[below(rng, bag.size[0])]
