"""Readers for set cover and set partition.

OR-Library's two layouts start with the numbers of rows and columns:

    rows      the costs, then for each row a count and its columns
    columns   for each column its cost, a count and its rows

A Steiner triple system (`triples`) starts with the numbers of columns and rows, and then lists the three
columns of each row. Every column costs 1.
"""

from itertools import islice

import numpy as np

from hinosf._errors import InputError
from hinosf.io.source import InputFile, Numbers, check_layout, numbered
from hinosf.problems._kinds.compiled import Lists, distinct, ints, lists_of
from hinosf.problems._kinds.cover.matrix import Matrix, from_columns, from_rows
from hinosf.problems._kinds.cover.problem import SetCover, SetPartition

_MAX_EMPTY_ROWS = 1000
"""A header may declare this many rows or columns beyond those that the file names; memory follows it."""


def set_cover(source: InputFile, layout: str | None = None) -> SetCover:
    """Read the layout that fits the file. If several do, take the one that its lines suggest, and warn."""
    check_layout(layout, _LAYOUTS)
    numbers = Numbers(source)
    names = [layout] if layout else _likely_layouts(numbers)
    readings, errors = {}, []
    for name in names:
        numbers.position, warned = 0, len(source.warnings)
        try:
            readings[name] = _LAYOUTS[name](numbers)
        except InputError as error:
            errors.append(error)
        if name != next(iter(readings), None):
            del source.warnings[warned:]
    if not readings:
        raise errors[0]
    (taken, matrix), *others = readings.items()
    for name, other in others:
        if not all(map(np.array_equal, (matrix.cost, *matrix.rows_of), (other.cost, *other.rows_of))):
            source.warn(f"read with layout={taken}; the file also fits the option layout={name}")
    return SetCover(source.name, matrix)


def set_partition(source: InputFile) -> SetPartition:
    return SetPartition(source.name, _columns_first(Numbers(source)))


def _likely_layouts(numbers: Numbers) -> list[str]:
    """The layouts to try, starting with the one that the first lines suggest."""
    lines = [words for _, words in islice(numbers.source.words(), 1, 20)]
    triples = ["triples"] if lines and all(len(words) == 3 for words in lines) else []
    if all(len(words) > 1 and float(words[1]) == len(words) - 2 for words in lines[:-1] or lines):
        return ["columns", "rows", *triples]
    return [*triples, "rows", "columns"]


def _triples(numbers: Numbers) -> Matrix:
    columns, rows = numbers.count("columns"), numbers.count("rows")
    listed = numbers.take(3 * rows, f"{rows:,} triples")
    numbers.require(numbered(listed, columns), f"expected a column from 1 to {columns:,}, got {{}}")
    numbers.finish(f"the {rows:,} triples that the header declares")
    triples = np.sort(listed.astype(np.int64).reshape(rows, 3)) - 1
    numbers.require((np.diff(triples) > 0).all(axis=1).repeat(3), "this triple repeats a column")
    if columns > _MAX_EMPTY_ROWS + triples.size:
        raise numbers.error(f"{columns:,} columns are declared, but the triples name far fewer", 0)
    return from_rows(np.ones(columns), lists_of(ints(rows, 3), triples.ravel()))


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
    if rows > _MAX_EMPTY_ROWS + len(rows_of.items):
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
    listed, pairs = len(pairs), distinct(pairs)
    if len(pairs) < listed:
        numbers.source.warn(f"a {item} that a {owner} lists more than once counts once")
    return counts_at, lists_of(np.bincount(pairs // most, minlength=count), pairs % most)


_LAYOUTS = {"rows": _rows_first, "columns": _columns_first, "triples": _triples}
