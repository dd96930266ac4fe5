"""The kinds of combinatorial problem, and how one is loaded from a file."""

import importlib
import numbers
from dataclasses import dataclass
from os import PathLike
from typing import Any

from hinosf._core.text import read_text
from hinosf._errors import InputError, unknown
from hinosf.problem import Problem
from hinosf.problems._kinds.source import Source


@dataclass(frozen=True)
class Kind:
    """A kind of problem. Its module is imported only when a file is read."""

    summary: str
    reader: str
    """`module:function`; the function takes a `Source` and the options, and returns the problem."""
    options: tuple[str, ...] = ()
    several: bool = False
    """Whether a file can hold several problems; if so, the reader takes `index` too."""

    def read(self, source: Source, index: int = 0, **options: Any) -> Problem:
        module, function = self.reader.split(":")
        if self.several:
            options["index"] = index
        else:
            source.check_index(index, 1)
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)(source, **options)


KINDS = {
    "set-cover": Kind("the cheapest columns that cover every row (OR-Library)", "cover.reader:set_cover"),
    "set-partition": Kind(
        "the cheapest columns that cover every row exactly once (OR-Library)", "cover.reader:set_partition"
    ),
    "knapsack": Kind(
        "the most profitable items within one capacity (Pisinger)", "knapsack.reader:knapsack", several=True
    ),
    "multi-knapsack": Kind(
        "the most profitable items within several limits (OR-Library)",
        "knapsack.reader:multi_knapsack",
        several=True,
    ),
    "vertex-cover": Kind(
        "the fewest vertices that touch every edge (DIMACS, METIS, edge list)",
        "vertex_cover.reader:vertex_cover",
    ),
    "steiner-tree": Kind(
        "the cheapest tree that joins the terminals (SteinLib, OR-Library)", "steiner.reader:steiner_tree"
    ),
    "tsp": Kind("the shortest tour through every city (TSPLIB)", "tour.tsplib:tsp"),
    "order-schedule": Kind(
        "the sequence of orders with the cheapest changeovers (CSV)", "tour.changeovers:order_schedule"
    ),
    "billet": Kind(
        "the billet size and cutting plan that use least steel (CSV)",
        "billet.reader:billet",
        options=("section", "min_weight", "max_weight", "cast_volume", "density", "kerf"),
    ),
}

# A refused file is tried as every other kind, the strictest formats first. Its start is enough to
# recognise the formats that have keywords; the others are read whole, which must stay quick.
_STRICTEST_FIRST = (
    "tsp",
    "steiner-tree",
    "billet",
    "multi-knapsack",
    "set-partition",
    "set-cover",
    "knapsack",
    "vertex-cover",
    "order-schedule",
)
_KEYWORDS = {"edge_weight_type": "tsp", "section graph": "steiner-tree", "p edge ": "vertex-cover"}
_MAX_TRIED = 2_000_000


def load(kind: str, path: str | PathLike[str], index: int = 0, **options: Any) -> Problem:
    """Read a problem from a file. `index` picks one, from 0, in a file of several."""
    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    entry = KINDS[kind]
    for name in options:
        if not entry.options:
            raise InputError(f"unknown option {name!r}; {kind} takes none")
        if name not in entry.options:
            raise InputError(unknown("option", name, entry.options))
    if isinstance(index, bool) or not isinstance(index, numbers.Integral) or index < 0:
        raise InputError(f"expected a whole number from 0, got {index!r}", key="index")
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a file, got {path!r:.80}", key="path")
    source = Source(path, read_text(path).replace("\N{NO-BREAK SPACE}", " "))
    if not source.text or source.text.isspace():
        raise source.error("the file is empty")
    try:
        return entry.read(source, int(index), **options)
    except InputError as error:
        other = None if error.key else _looks_like(source, kind)
        if other is None:
            raise
        raise source.error(f"{error.cause}; this looks like a file of kind {other}", error.line) from None


def _looks_like(source: Source, refused: str) -> str | None:
    start = source.text[:2000].lower()
    for keyword, kind in _KEYWORDS.items():
        if keyword in start:
            return None if kind == refused else kind
    if len(source.text) > _MAX_TRIED:
        return None
    for kind in _STRICTEST_FIRST:
        if kind != refused:
            try:
                problem = KINDS[kind].read(source)
            except InputError:
                continue
            # Any pairs of numbers pass for an edge list, so that is no evidence.
            if not getattr(problem, "_from_edge_list", False):
                return kind
    return None


def cycle_cover(dim: int) -> Problem:
    """The fewest edges of the `dim`-cube that touch each of its 4-cycles. `dim=7` is scpcyc07."""
    from hinosf.problems._kinds.cover.cycles import cube_cycles

    return cube_cycles(dim)
