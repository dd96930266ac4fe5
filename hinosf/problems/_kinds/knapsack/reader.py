"""Readers for knapsacks: Pisinger's layouts for one limit, and OR-Library's for several."""

import re
from itertools import islice

import numpy as np

from hinosf.io.source import InputFile, Numbers
from hinosf.problems._kinds.knapsack.problem import Knapsack

_BLOCK_START = re.compile(r"^[ \t]*n[ \t]+(\S+)\s+c[ \t]+(\S+)(?:\s+(?:z|time)[ \t]+\S+)*", re.I | re.M)
_BLOCK_END = re.compile(r"^[ \t]*-{3,}", re.M)
_TITLE = re.compile(r"^[ \t]*problem[ \t]+\S+[ \t]*$", re.I | re.M)
_RULE = re.compile(r"^[ \t]*\+{3,}[ \t]*$", re.M)
_WEIGHT_FIRST = re.compile(r"^[ \t]*(?:#|%|//).*\bweights?\W+(?:profit|value)s?\W*$", re.I | re.M)

_Data = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The profits, each item's uses, and the limits."""


def knapsack(source: InputFile, index: int) -> Knapsack:
    if comment := _WEIGHT_FIRST.search(source.text):
        cause = "this comment names the weight first, but each item is read as `profit weight`"
        source.warn(cause, source.line_at(comment.start()))
    source = source.without_comments()
    blocks = list(_BLOCK_START.finditer(source.text))
    source.check_index(index, len(blocks) or 1)
    if blocks:
        return _from_block(source, blocks, index)
    numbers = Numbers(source)
    return _problem(source, source.name, _plain(numbers))


def _problem(source: InputFile, name: str, data: _Data) -> Knapsack:
    """Numbers in another order than expected mostly show as limits that are too small for the items."""
    profit, use, limit = data
    too_large = int((use > limit).any(axis=1).sum())
    if 2 * too_large > len(profit):
        source.warn(f"{too_large:,} of the {len(profit):,} items pass a limit alone; check the file's layout")
    return Knapsack(name, profit, use, limit)


def _plain(numbers: Numbers) -> _Data:
    """The number of items, the capacity and the items, in the order that the lines show."""
    count, widths = numbers.count("items"), numbers.widths.tolist()
    if widths[:2] == [1, 3] and widths != [1, count, count, 1]:
        items = _numbered_items(numbers, count, 3, first=int(numbers.values[1] != 0))[:, 1:]
        capacity = numbers.amounts(1, "the capacity")
    elif widths == [1, *[2] * min(count, len(widths)), 1]:
        items, capacity = _pairs(numbers, count), numbers.amounts(1, "the capacity")
    elif count > 2 and widths in ([1, count, count, 1], [2, count, count], [1, 1, count, count]):
        capacity_last = widths[-1] == 1
        capacity = numbers.amounts(0 if capacity_last else 1, "the capacity")
        numbers.warn("this line is read as the profits, and the next as the weights", numbers.position)
        items = numbers.amounts(2 * count, "the profits and weights").reshape(2, count).T
        capacity = numbers.amounts(1, "the capacity") if capacity_last else capacity
    else:
        capacity, items = numbers.amounts(1, "the capacity"), _pairs(numbers, count)
        _skip_known_choice(numbers, items[:, 1], capacity[0])
    numbers.finish(f"the {count:,} items that the header declares")
    return items[:, 0], items[:, 1:], capacity


def _pairs(numbers: Numbers, count: int) -> np.ndarray:
    """`profit weight` for each item."""
    first, ends = numbers.position, numbers.line_ends
    items = numbers.amounts(2 * count, "the profits and weights").reshape(count, 2)
    splits = ends[(ends > first) & (ends < numbers.position) & ((ends - first) % 2 == 1)]
    if len(splits) and numbers.widths.max() > 1:
        numbers.warn("items are read as pairs `profit weight`, and this line ends inside one", splits[0] - 1)
    return items


def _skip_known_choice(numbers: Numbers, weights: np.ndarray, capacity: float) -> None:
    """Pisinger's files may end with a 0 or a 1 for each item: an optimal choice, which is not used."""
    rest = numbers.values[numbers.position :]
    if len(rest) == len(weights) and np.isin(rest, (0, 1)).all():
        if len(rest) <= 2 or rest @ weights > capacity:  # It could be one more item, or a limit on copies.
            numbers.warn("the last numbers are taken for a known choice, and not used", numbers.position)
        numbers.take(len(rest), "a choice")


def _numbered_items(numbers: Numbers, count: int, width: int, first: int) -> np.ndarray:
    """`width` numbers for each item, of which the first counts up from `first`."""
    items = numbers.amounts(width * count, f"the items, {width} to a line").reshape(count, width)
    in_order = np.ones(items.shape, bool)
    in_order[:, 0] = items[:, 0] == first + np.arange(count)
    numbers.require(in_order, f"the items must be numbered from {first}, in order; got {{}}")
    return items


def _from_block(source: InputFile, blocks: list[re.Match[str]], index: int) -> Knapsack:
    """`n items`, `c capacity`, `z`, `time`, then `number,profit,weight,chosen` lines up to dashes."""
    header = blocks[index]
    line = source.line_at(header.start())
    count, capacity = source.count(header[1], line, "items"), source.number(header[2], line + 1)
    if capacity < 0:
        raise source.error(f"the capacity cannot be negative, got {capacity:g}", line + 1)
    dashes = _BLOCK_END.search(source.text, header.end())
    body = source.part(header.end(), dashes.start() if dashes else len(source.text))
    numbers = Numbers(body.with_text(body.text.replace(",", " ").replace(";", " ")))
    items = _numbered_items(numbers, count, 4, first=1)
    numbers.finish(f"the {count:,} items that the header declares")
    end = blocks[index + 1].start() if index + 1 < len(blocks) else len(source.text)
    if dashes and re.search(r"\n[ \t]*\d+[,; \t]+\d", source.text[dashes.end() : end]):
        source.warn("the numbers after these dashes are not used", source.line_at(dashes.start()))
    name = source.name if len(blocks) == 1 else f"{source.name}-{index}"
    return _problem(source, name, (items[:, 1], items[:, 2:3], np.array([capacity])))


def multi_knapsack(source: InputFile, index: int) -> Knapsack:
    source = source.without_comments()
    titles = list(_TITLE.finditer(source.text))
    if titles:
        source.check_index(index, len(titles))
        end = titles[index + 1].start() if index + 1 < len(titles) else len(source.text)
        body = source.part(titles[index].end(), end)
        count, data = len(titles), _optimum_last(Numbers(body.with_text(_RULE.sub("", body.text))))
    else:
        numbers = Numbers(source)
        problems = [_optimum_last(numbers)] if _has_optimum_last(source) else _counted(numbers)
        source.check_index(index, len(problems))
        count, data = len(problems), problems[index]
    return _problem(source, source.name if count == 1 else f"{source.name}-{index}", data)


def _has_optimum_last(source: InputFile) -> bool:
    """Both layouts have as many numbers, so only the lines tell: here no optimum follows the two counts."""
    widths = [len(words) for _, words in islice(source.words(), 2)]
    return widths[:1] == [2] and widths[1:] != [1]


def _optimum_last(numbers: Numbers) -> _Data:
    """mknap2 and SAC-94: `resources items`, the profits, the limits, each resource's uses, the optimum."""
    resources, items = numbers.count("resources"), numbers.count("items")
    data = _body(numbers, items, resources, limits_first=True)
    numbers.take(1, "the optimum")
    numbers.finish("the optimum")
    return data


def _counted(numbers: Numbers) -> list[_Data]:
    """mknap1 and mknapcb: the number of problems, then each. A file of one may leave that number out."""
    alone = _is_one_problem(numbers.values) and not _is_one_problem(numbers.values[1:])
    count, problems = 1 if alone else numbers.count("problems"), []
    for _ in range(count):
        items, resources = numbers.count("items"), numbers.count("resources")
        numbers.take(1, "the optimum")
        problems.append(_body(numbers, items, resources, limits_first=False))
    numbers.finish(f"the {count:,} problems that the header declares")
    return problems


def _is_one_problem(values: np.ndarray) -> bool:
    return len(values) > 3 and len(values) == 3 + values[0] + values[0] * values[1] + values[1]


def _body(numbers: Numbers, items: int, resources: int, limits_first: bool) -> _Data:
    """The profits, then the limits and the uses.

    Files differ in the order of the two counts, of the limits and the uses, and in whether a line of
    uses belongs to a resource or to an item. All have as many numbers, so the order that the
    arguments describe is taken unless the lines show exactly another.
    """
    usual = (items, resources, limits_first, False)
    size = items + resources + items * resources
    start, end = np.searchsorted(numbers.line_ends, [numbers.position, numbers.position + size], "right")
    orders = [
        (*counts, first, by_item)
        for by_item in (False, True)
        for counts in ((items, resources), (resources, items))
        for first in (limits_first, not limits_first)
    ]
    taken = next((order for order in orders if _has_lines(numbers.widths[start:end], *order)), usual)
    items, resources, limits_first, by_item = taken
    if taken != usual:
        uses = f"a line of uses for each {'item' if by_item else 'resource'}"
        order = f"{resources:,} limits, then {uses}" if limits_first else f"{uses}, then {resources:,} limits"
        numbers.warn(f"read as its lines suggest: {items:,} profits, {order}", numbers.position)
    profit = numbers.amounts(items, "the profits")
    limit = numbers.amounts(resources, "the limits") if limits_first else None
    use = numbers.amounts(items * resources, "the uses of the resources")
    limit = numbers.amounts(resources, "the limits") if limit is None else limit
    return profit, use.reshape(items, resources) if by_item else use.reshape(resources, items).T, limit


def _has_lines(widths: np.ndarray, items: int, resources: int, limits_first: bool, by_item: bool) -> bool:
    """Whether `widths` are those of a file in this order that gives each list a line of its own."""
    count, width = (items, resources) if by_item else (resources, items)
    if len(widths) != count + 2:
        return False
    uses = [width] * count
    return widths.tolist() == ([items, resources, *uses] if limits_first else [items, *uses, resources])
