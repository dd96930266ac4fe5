"""OR-Library's two layouts. Both start with the numbers of rows and columns.

Rows first: the costs, then for each row a count and its columns.
Columns first: for each column its cost, a count and its rows.
"""

from itertools import islice

import numpy as np

from hinosf._errors import InputError
from hinosf.problems._kinds.compiled import Lists, lists_of
from hinosf.problems._kinds.cover.matrix import Matrix, from_columns, from_rows
from hinosf.problems._kinds.cover.problem import SetCover, SetPartition
from hinosf.problems._kinds.source import Numbers, Source, numbered


def set_cover(source: Source) -> SetCover:
    numbers = Numbers(source)
    layouts = [_rows_first, _columns_first]
    if _has_a_column_per_line(numbers.source):
        layouts.reverse()
    errors = []
    for layout in layouts:
        numbers.position = 0
        try:
            return SetCover(source.name, layout(numbers))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def set_partition(source: Source) -> SetPartition:
    return SetPartition(source.name, _columns_first(Numbers(source)))


def _has_a_column_per_line(source: Source) -> bool:
    lines = [words for _, words in islice(source.words(), 1, 20)]
    return all(len(words) > 1 and float(words[1]) == len(words) - 2 for words in lines[:-1] or lines)


def _rows_first(numbers: Numbers) -> Matrix:
    rows, columns = numbers.count("rows"), numbers.count("columns")
    cost = numbers.amounts(columns, "the costs")
    return from_rows(cost, _counted_lists(numbers, rows, "row", 0, columns, "column")[1])


def _columns_first(numbers: Numbers) -> Matrix:
    rows, columns = numbers.count("rows"), numbers.count("columns")
    counts_at, rows_of = _counted_lists(numbers, columns, "column", 1, rows, "row")
    cost = numbers.values[counts_at - 1]
    if cost.min() < 0:
        raise numbers.error(f"a cost cannot be negative, got {cost.min():g}", counts_at[cost.argmin()] - 1)
    if rows > 1000 + len(rows_of.items):
        raise numbers.error(f"{rows:,} rows are declared, but the columns name far fewer", 0)
    return from_columns(cost, rows_of, rows)


def _find_counts(numbers: Numbers, count: int, owner: str, lead: int) -> np.ndarray:
    """Where the count of each list stands, after its `lead` other numbers."""
    values, position, found = numbers.values.data, numbers.position + lead, []
    for k in range(1, count + 1):
        if position >= len(values) or position + values[position] >= len(values):
            raise numbers.error(f"cut short in {owner} {k:,} of {count:,}", len(values))
        length = values[position]
        if length < 0 or length != int(length):
            raise numbers.error(f"expected the length of {owner} {k:,}, got {length:g}", position)
        found.append(position)
        position += int(length) + 1 + lead
    numbers.position = position - lead
    return np.array(found)


def _counted_lists(
    numbers: Numbers, count: int, owner: str, lead: int, most: int, item: str
) -> tuple[np.ndarray, Lists]:
    first = numbers.position
    counts_at = _find_counts(numbers, count, owner, lead)
    values = numbers.values[first : numbers.position]
    is_item = np.ones(len(values), bool)
    is_item[counts_at - first] = is_item[counts_at - first - lead] = False
    numbers.require(~is_item | numbered(values, most), f"expected a {item} from 1 to {most:,}, got {{}}")
    numbers.finish(f"the {count:,} {owner}s that the header declares")
    # Sorting (list, item) pairs drops an item that a list repeats.
    pairs = np.repeat(np.arange(count) * most - 1, numbers.values[counts_at].astype(np.int64))
    pairs += values[is_item].astype(np.int64)
    pairs.sort()
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    return counts_at, lists_of(np.bincount(pairs // most, minlength=count), pairs % most)
