"""Pisinger's three layouts for one knapsack, and OR-Library's two for several limits."""

import re
from itertools import islice

import numpy as np

from hinosf.problems._kinds.knapsack.problem import Knapsack
from hinosf.problems._kinds.source import Numbers, Source

_BLOCK_START = re.compile(r"^[ \t]*n[ \t]+(\S+)\s+c[ \t]+(\S+)(?:\s+(?:z|time)[ \t]+\S+)*", re.I | re.M)
_BLOCK_END = re.compile(r"^[ \t]*-{3,}", re.M)
_TITLE = re.compile(r"^[ \t]*problem[ \t]+\S+[ \t]*$", re.I | re.M)
_RULE = re.compile(r"^[ \t]*\+{3,}[ \t]*$", re.M)

_Data = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The profits, each item's uses, and the limits."""


def knapsack(source: Source, index: int) -> Knapsack:
    source = source.without_comments()
    blocks = list(_BLOCK_START.finditer(source.text))
    source.check_index(index, len(blocks) or 1)
    if blocks:
        return _from_block(source, blocks, index)
    return _from_triples(source) if _first_widths(source) == [1, 3] else _from_pairs(source)


def _first_widths(source: Source) -> list[int]:
    """How many numbers each of the first two lines has."""
    return [len(words) for _, words in islice(source.words(), 2)]


def _from_triples(source: Source) -> Knapsack:
    """`items`, then `number profit weight` for each, then the capacity."""
    numbers = Numbers(source)
    count = numbers.count("items")
    items = _numbered_items(numbers, count, 3, first=int(numbers.values[1] != 0))
    capacity = numbers.amounts(1, "the capacity")
    numbers.finish("the capacity")
    return Knapsack(source.name, items[:, 1], items[:, 2:], capacity)


def _numbered_items(numbers: Numbers, count: int, width: int, first: int) -> np.ndarray:
    items = numbers.amounts(width * count, f"the items, {width} to a line").reshape(count, width)
    in_order = np.ones(items.shape, bool)
    in_order[:, 0] = items[:, 0] == first + np.arange(count)
    numbers.require(in_order, f"the items must be numbered from {first}, in order; got {{}}")
    return items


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
    items = _numbered_items(numbers, count, 4, first=1)
    numbers.finish(f"the {count:,} items that the header declares")
    name = source.name if len(blocks) == 1 else f"{source.name}-{index}"
    return Knapsack(name, items[:, 1], items[:, 2:3], np.array([capacity]))


def multi_knapsack(source: Source, index: int) -> Knapsack:
    source = source.without_comments()
    titles = list(_TITLE.finditer(source.text))
    if titles:
        source.check_index(index, len(titles))
        end = titles[index + 1].start() if index + 1 < len(titles) else len(source.text)
        body = source.part(titles[index].end(), end)
        count, data = len(titles), _limits_first(Source(body.path, _RULE.sub("", body.text), body.first_line))
    else:
        problems = [_limits_first(source)] if _has_limits_first(source) else _counted(source)
        source.check_index(index, len(problems))
        count, data = len(problems), problems[index]
    return Knapsack(source.name if count == 1 else f"{source.name}-{index}", *data)


def _has_limits_first(source: Source) -> bool:
    """Both layouts have as many numbers, so only the lines tell: here no optimum follows the two counts."""
    widths = _first_widths(source)
    return widths[:1] == [2] and widths[1:] != [1]


def _limits_first(source: Source) -> _Data:
    """mknap2 and SAC-94: `resources items`, the profits, the limits, each resource's uses, the optimum."""
    numbers = Numbers(source)
    resources, items = numbers.count("resources"), numbers.count("items")
    profit, limit = numbers.amounts(items, "the profits"), numbers.amounts(resources, "the limits")
    use = numbers.amounts(items * resources, "the uses of the resources").reshape(resources, items).T
    numbers.take(1, "the optimum")
    numbers.finish("the optimum")
    return profit, use, limit


def _counted(source: Source) -> list[_Data]:
    """mknap1 and mknapcb: the number of problems, then each. A file of one may leave that number out."""
    numbers = Numbers(source)
    alone = _is_one_problem(numbers.values) and not _is_one_problem(numbers.values[1:])
    count = 1 if alone else numbers.count("problems")
    problems = [_next_problem(numbers) for _ in range(count)]
    numbers.finish(f"the {count:,} problems that the header declares")
    return problems


def _is_one_problem(values: np.ndarray) -> bool:
    return len(values) > 3 and len(values) == 3 + values[0] + values[0] * values[1] + values[1]


def _next_problem(numbers: Numbers) -> _Data:
    items, resources = numbers.count("items"), numbers.count("resources")
    numbers.take(1, "the optimum")
    profit = numbers.amounts(items, "the profits")
    use = numbers.amounts(items * resources, "the uses of the resources").reshape(resources, items).T
    return profit, use, numbers.amounts(resources, "the limits")
