"""Pisinger's two layouts for one knapsack, and OR-Library's for several limits."""

import re

import numpy as np

from hinosf.problems._kinds.knapsack.problem import Knapsack
from hinosf.problems._kinds.source import Numbers, Source

_BLOCK_START = re.compile(r"^[ \t]*n[ \t]+(\S+)\s+c[ \t]+(\S+)(?:\s+(?:z|time)[ \t]+\S+)*", re.I | re.M)
_BLOCK_END = re.compile(r"^[ \t]*-{3,}", re.M)


def knapsack(source: Source, index: int) -> Knapsack:
    source = source.without_comments()
    blocks = list(_BLOCK_START.finditer(source.text))
    source.check_index(index, len(blocks) or 1)
    return _from_block(source, blocks, index) if blocks else _from_pairs(source)


def _from_pairs(source: Source) -> Knapsack:
    """`items capacity`, then `profit weight` for each, and perhaps a known choice, which is not used."""
    numbers = Numbers(source)
    count, capacity = numbers.count("items"), numbers.amounts(1, "the capacity")
    items = numbers.amounts(2 * count, "the profits and weights").reshape(count, 2)
    if numbers.left == count and np.isin(numbers.values[-count:], (0, 1)).all():
        numbers.take(count, "a choice")
    numbers.finish(f"the {count:,} items that the header declares")
    return Knapsack(source.name, items[:, 0], items[:, 1:], capacity)


def _from_block(source: Source, blocks: list[re.Match[str]], index: int) -> Knapsack:
    """`n items`, `c capacity`, `z`, `time`, then `number,profit,weight,chosen` lines up to dashes."""
    header = blocks[index]
    line = source.line_at(header.start())
    count, capacity = source.count(header[1], line, "items"), source.number(header[2], line + 1)
    if capacity < 0:
        raise source.error(f"the capacity cannot be negative, got {capacity:g}", line + 1)
    dashes = _BLOCK_END.search(source.text, header.end())
    body = source.part(header.end(), dashes.start() if dashes else len(source.text))
    numbers = Numbers(Source(body.path, body.text.replace(",", " ").replace(";", " "), body.first_line))
    items = numbers.amounts(4 * count, "the items, four to a line").reshape(count, 4)
    in_order = np.ones(items.shape, bool)
    in_order[:, 0] = items[:, 0] == np.arange(1, count + 1)
    numbers.require(in_order, "the items must be numbered from 1, in order; got {}")
    numbers.finish(f"the {count:,} items that the header declares")
    name = source.name if len(blocks) == 1 else f"{source.name}-{index}"
    return Knapsack(name, items[:, 1], items[:, 2:3], np.array([capacity]))


def multi_knapsack(source: Source, index: int) -> Knapsack:
    """The number of problems, then each. A file of one problem may leave that number out."""
    numbers = Numbers(source)
    alone = _is_one_problem(numbers.values) and not _is_one_problem(numbers.values[1:])
    count = 1 if alone else numbers.count("problems")
    problems = [_next_problem(numbers) for _ in range(count)]
    numbers.finish(f"the {count:,} problems that the header declares")
    source.check_index(index, count)
    return Knapsack(source.name if count == 1 else f"{source.name}-{index}", *problems[index])


def _is_one_problem(values: np.ndarray) -> bool:
    return len(values) > 3 and len(values) == 3 + values[0] + values[0] * values[1] + values[1]


def _next_problem(numbers: Numbers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    items, resources = numbers.count("items"), numbers.count("resources")
    numbers.take(1, "the optimum")
    profit = numbers.amounts(items, "the profits")
    use = numbers.amounts(items * resources, "the uses of the resources").reshape(resources, items).T
    return profit, use, numbers.amounts(resources, "the limits")
