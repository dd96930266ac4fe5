"""Readers for Steiner trees: SteinLib's STP format, and OR-Library's plain numbers."""

import re

import numpy as np

from hinosf.io.source import InputFile, Numbers, numbered
from hinosf.problems._kinds.steiner.problem import SteinerTree

_SECTION = re.compile(r"^[ \t]*section[ \t]+(\w+).*", re.I | re.M)
_END = re.compile(r"^[ \t]*end[ \t]*$", re.I | re.M)
_ROOT = re.compile(r"^[ \t]*root[ \t](.*)", re.I | re.M)
_FIXED = re.compile(r"^[ \t]*fixed[ \t](.*)", re.I | re.M)
_STRAY = re.compile(r"^[ \t]*(?:[a-z]{1,5}[ \t]+)?\d+(?:[ \t]+[\d.]+)*[ \t]*$", re.I | re.M)
_IGNORED = {"comment", "comments", "coordinates", "tree", "drawing"}


def steiner_tree(source: InputFile) -> SteinerTree:
    source = source.without_comments()
    return _stp(source) if _SECTION.search(source.text) else _plain(source)


def _edges(numbers: Numbers, vertices: int, count: int) -> np.ndarray:
    edges = numbers.amounts(3 * count, "the edges' ends and costs").reshape(count, 3)
    valid = numbered(edges, vertices) | (np.arange(3) == 2)
    numbers.require(valid, f"expected a vertex from 1 to {vertices:,}, got {{}}")
    return edges


def _terminals(numbers: Numbers, vertices: int, count: int) -> np.ndarray:
    terminals = numbers.take(count, "the terminals")
    numbers.require(numbered(terminals, vertices), f"expected a vertex from 1 to {vertices:,}, got {{}}")
    numbers.finish(f"the {count:,} terminals that are declared")
    return terminals


def _problem(
    source: InputFile, vertices: int, edges: np.ndarray, terminals: np.ndarray, fixed_cost: float = 0.0
) -> SteinerTree:
    ends = edges[:, :2].astype(np.int64) - 1
    return SteinerTree(source.name, vertices, ends, edges[:, 2], terminals.astype(np.int64) - 1, fixed_cost)


def _plain(source: InputFile) -> SteinerTree:
    numbers = Numbers(source)
    vertices = numbers.count("vertices")
    edges = _edges(numbers, vertices, numbers.count("edges", 0))
    return _problem(source, vertices, edges, _terminals(numbers, vertices, numbers.count("terminals")))


def _stp(source: InputFile) -> SteinerTree:
    sections = _sections(source)
    counts, numbers = _entries(sections["graph"], "e", 3, ("nodes", "edges"))
    vertices = counts["nodes"]
    edges = _edges(numbers, vertices, counts["edges"])
    numbers.finish(f"the {len(edges):,} edges that are declared")
    counts, numbers = _entries(sections["terminals"], "t", 1, ("terminals",))
    terminals = _terminals(numbers, vertices, counts["terminals"])
    for root in _ROOT.finditer(sections["terminals"].text):  # It is in the tree, listed as a terminal or not.
        numbers = Numbers(sections["terminals"].part(*root.span(1)))
        terminals = np.append(terminals, _terminals(numbers, vertices, 1))
    return _problem(source, vertices, edges, terminals, _fixed_cost(sections.get("presolve")))


def _fixed_cost(presolve: InputFile | None) -> float:
    """The cost of the edges that a reduction has already put in the tree, and taken out of the graph."""
    if presolve is None or not (found := list(_FIXED.finditer(presolve.text))):
        return 0.0
    line = presolve.line_at(found[-1].start())
    if len(found) > 1:
        raise presolve.error("the fixed cost is given twice", line)
    return presolve.number(found[0][1].strip(), line, "the fixed cost")


def _check_outside(source: InputFile, start: int, end: int) -> None:
    """Warn of a line of numbers that lies between sections."""
    if stray := _STRAY.search(source.text, start, end):
        cause = f"{stray[0].strip()[:40]!r} is outside every section, and is not used"
        source.warn(cause, source.line_at(stray.start()))


def _sections(source: InputFile) -> dict[str, InputFile]:
    sections: dict[str, InputFile] = {}
    position = 0
    while start := _SECTION.search(source.text, position):
        name, end = start[1].lower(), _END.search(source.text, start.end())
        if end is None:
            raise source.error(f"cut short: section {start[1]} has no END", source.last_line)
        if name in sections or name not in {"graph", "terminals", "presolve", *_IGNORED}:
            cause = "is repeated" if name in sections else "belongs to a variant that is not supported"
            raise source.error(f"section {start[1]} {cause}", source.line_at(start.start()))
        if inner := _SECTION.search(source.text, start.end(), end.start()):
            raise source.error(f"section {start[1]} has no END", source.line_at(inner.start()))
        _check_outside(source, position, start.start())
        sections[name], position = source.part(start.end(), end.start()), end.end()
    _check_outside(source, position, len(source.text))
    for name in ("graph", "terminals"):
        if name not in sections:
            raise source.error(f"cut short: there is no section {name.title()}", source.line_at(position))
    return sections


def _entries(
    section: InputFile, tag: str, width: int, names: tuple[str, ...]
) -> tuple[dict[str, int], Numbers]:
    """A section's declared counts, and the numbers on its lines that start with `tag`."""
    counts, lines = {}, []
    for line, text in section.lines():
        words = text.split()
        key = words[0].lower() if words else ""
        is_entry = key == tag and len(words) == 1 + width
        lines.append(" ".join(words[1:]) if is_entry else "")
        if key in names and len(words) == 2:
            counts[key] = section.count(words[1], line, key, 0 if key == "edges" else 1)
        elif key in ("a", "arcs", "tp"):
            raise section.error("directed and prize-collecting trees are not supported", line)
        elif words and not is_entry and key != "root":
            cause = f"expected {tag.upper()} and {width} numbers, got {text.strip()[:40]!r}"
            raise section.error(cause, line)
    for name in names:
        if name not in counts:
            raise section.error(f"this section does not declare its {name.title()}", section.first_line)
    return counts, Numbers(section.with_text("\n".join(lines)))
