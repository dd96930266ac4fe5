"""The kinds of combinatorial problem, and how one is loaded from a file."""

import importlib
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from hinosf._errors import InputError, is_whole, unknown
from hinosf.evaluation import Problem
from hinosf.io.source import InputFile, open_file


@dataclass(frozen=True)
class Kind:
    """A kind of problem. Its module is imported only when a file is read."""

    summary: str
    reader: str
    """`module:function` in this package. It takes an `InputFile` and the options, and gives a problem."""
    own_options: dict[str, Any] = field(default_factory=dict)
    """The reader's keywords, each with its type. A reader that takes `sheet` is given workbooks too."""
    several: bool = False
    """Whether a file can hold several problems; if so, the reader takes `index` too."""
    keyword: str | None = None
    """Text, in lower case, by which the start of a file of this kind is recognised."""
    leniency: int = 0
    """A refused file is tried as the other kinds, to name the right one; lenient readers come last."""

    @property
    def options(self) -> dict[str, type]:
        """All the keywords that `load` takes for this kind, besides `index`, each with its type."""
        return self.own_options | {"encoding": str}

    def read(self, source: InputFile, index: int = 0, **options: Any) -> Problem:
        """Import the kind's reader, and call it."""
        module, function = self.reader.split(":")
        if self.several:
            options["index"] = index
        else:
            source.check_index(index, 1)
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)(source, **options)


KINDS = {
    "set-cover": Kind(
        "the cheapest columns that cover every row (OR-Library)",
        "cover.reader:set_cover",
        own_options={"layout": str},
        leniency=1,
    ),
    "set-partition": Kind(
        "the cheapest columns that cover every row exactly once (OR-Library)", "cover.reader:set_partition"
    ),
    "knapsack": Kind(
        "the most profitable items within one capacity (Pisinger)",
        "knapsack.reader:knapsack",
        several=True,
        leniency=1,
    ),
    "multi-knapsack": Kind(
        "the most profitable items within several limits (OR-Library)",
        "knapsack.reader:multi_knapsack",
        several=True,
    ),
    "vertex-cover": Kind(
        "the fewest vertices that touch every edge (DIMACS, METIS, edge list)",
        "vertex_cover.reader:vertex_cover",
        own_options={"layout": str},
        keyword="p edge ",
        leniency=2,
    ),
    "steiner-tree": Kind(
        "the cheapest tree that joins the terminals (SteinLib, OR-Library)",
        "steiner.reader:steiner_tree",
        keyword="section graph",
    ),
    "tsp": Kind(
        "the shortest tour through every city (TSPLIB)", "tour.tsplib:tsp", keyword="edge_weight_type"
    ),
    "order-schedule": Kind(
        "the sequence of orders with the least changeover and lateness (CSV, xlsx)",
        "schedule.reader:order_schedule",
        own_options={
            "sheet": str,
            "changeovers": str,
            "initial_setup": str,
            "start_time": str,
            "lateness_cost": float,
            "max_lateness": float,
            "objectives": list,
        },
        leniency=2,
    ),
    "billet": Kind(
        "the billet size and cutting plan that use least steel (CSV, xlsx)",
        "billet.reader:billet",
        own_options={"sheet": str}
        | dict.fromkeys(("section", "min_weight", "max_weight", "cast_volume", "density", "kerf"), float),
    ),
}

_MAX_TRIED = 2_000_000
"""A refused file of up to this many characters is tried as every other kind, which must stay quick."""


def load(
    kind: str, path: str | PathLike[str], index: int = 0, *, encoding: str | None = None, **options: Any
) -> Problem:
    """Read a problem from a file.

    `index` picks one, from 0, in a file of several. `encoding` names the code page of a text file that
    is not Unicode, such as "cp1250". `options` are the kind's own, such as the `sheet` of a workbook.
    A mistake in the file raises an `InputError`. Whatever looks like data but is not used, or could be
    read in two ways, is named in an `InputWarning`.
    """
    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    entry = KINDS[kind]
    for name in options:
        if not entry.own_options:
            raise InputError(f"unknown option {name!r}; {kind} takes none")
        if name not in entry.own_options:
            raise InputError(unknown("option", name, entry.own_options))
    if not is_whole(index, 0):
        raise InputError(f"expected a whole number from 0, got {index!r}", key="index")
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a file, got {path!r:.80}", key="path")
    source = open_file(path, encoding, workbooks="sheet" in entry.own_options)
    try:
        problem = entry.read(source, int(index), **options)
    except InputError as error:
        other = None if error.key or error.path != path else _looks_like(source, kind)
        if other is None:
            raise
        raise InputError(f"{error.cause}; this looks like a file of kind {other}", path, error.line) from None
    source.issue_warnings()
    return problem


def _looks_like(source: InputFile, refused: str) -> str | None:
    """Another kind that the file seems to be, for the error message."""
    start = source.text[:2000].lower()
    for name, kind in KINDS.items():
        if kind.keyword and kind.keyword in start:
            return None if name == refused else name
    if len(source.text) > _MAX_TRIED or len(source.workbook or b"") > _MAX_TRIED // 10:
        return None
    for name, kind in sorted(KINDS.items(), key=lambda entry: entry[1].leniency):
        if name != refused and (source.workbook is None or "sheet" in kind.own_options):
            trial = replace(source, warnings=[])
            try:
                problem = kind.read(trial)
            except InputError:
                continue
            # Any pairs of numbers pass for an edge list, so that is no evidence.
            if not trial.warnings and not getattr(problem, "_from_edge_list", False):
                return name
    return None


def cycle_cover(dim: int) -> Problem:
    """The fewest edges of the `dim`-cube that touch each of its 4-cycles. `dim=7` is scpcyc07."""
    from hinosf.problems._kinds.cover.cycles import cube_cycles

    return cube_cycles(dim)
