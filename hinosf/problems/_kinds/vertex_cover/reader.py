"""Graphs as DIMACS, METIS or a list of edges, told apart by their content."""

import re
from contextlib import suppress

import numpy as np

from hinosf._errors import InputError
from hinosf.problems._kinds.source import Numbers, Source, numbered
from hinosf.problems._kinds.vertex_cover.problem import VertexCover

_DIMACS_HEADER = re.compile(r"^[ \t]*p[ \t].*", re.I | re.M)
_DIMACS_COMMENT = re.compile(r"^[ \t]*c.*", re.I | re.M)
_COLUMN_NAMES = re.compile(
    r"\A((?:[ \t]*(?:[#%].*)?\n)*)[ \t]*([a-z_]\w*(?:[,; \t]+[a-z_]\w*){1,2})[,; \t]*$", re.I | re.M
)
_FIRST_END = {"source", "src", "from", "u", "node1"}
_COMMENT_LINE = re.compile(r"\s*(?:#|%|//)")


def vertex_cover(source: Source) -> VertexCover:
    if _DIMACS_HEADER.search(source.text):
        return _dimacs(source.without_comments())
    matrix_market = source.text[:100].lstrip().lower().startswith("%%matrixmarket")
    source, names = _with_spaces(source)
    numbers = Numbers(source)
    widths = [len(words) for _, words in numbers.source.words()]
    if not widths:
        raise source.error("the file holds no graph")
    if _FIRST_END.intersection(names):  # Other words may be a title, which says nothing of the next line.
        _check_rows(numbers, widths, names)
        return _edge_list(numbers, widths, has_header=False)
    is_table = len(set(widths[1:] or widths)) == 1 and widths[-1] in (2, 3)
    if not is_table:
        return _metis(source, numbers, widths[0])
    if not matrix_market and _could_be_metis(numbers.values, widths):
        with suppress(InputError):
            return _metis(source, numbers, widths[0])
        numbers.position = 0
    has_header = matrix_market or widths[0] != widths[-1] or _has_counts(numbers, widths[0])
    return _edge_list(numbers, widths, has_header)


def _with_spaces(source: Source) -> tuple[Source, list[str]]:
    """An edge list from a spreadsheet or NetworkX as bare numbers, and its columns' names if it has any."""
    text, names = re.sub(r"\{.*", "", source.text.replace('"', "")), []
    if header := _COLUMN_NAMES.match(text):
        text, names = header[1] + text[header.end() :], re.findall(r"\w+", header[2].lower())
    if "," in text or ";" in text:
        # In "1;2;0,5" the comma is a decimal mark.
        text = re.sub(r"(?m)^([ \t]*\d+[ \t;]+\d+[ \t;]+\d+),", r"\1.", text)
    return Source(source.path, text.replace(",", " ").replace(";", " ")), names


def _check_rows(numbers: Numbers, widths: list[int], names: list[str]) -> None:
    if len(names) == 3 and names[1] in _FIRST_END:
        raise numbers.error(f"the two vertices must be the first columns, not {names[0]!r}", 0)
    for row, width in enumerate(widths):
        if width != widths[0] or width not in (2, len(names)):
            raise numbers.error(f"expected {len(names)} numbers, one for each column", row * widths[0])


def _could_be_metis(values: np.ndarray, widths: list[int]) -> bool:
    """In a regular graph every line is as wide as the next, as in an edge list."""
    if not 3 <= len(widths) <= values[0] + 1:
        return False
    return len(values) - widths[0] in (2 * values[1], 4 * values[1])


def _mutual(owner: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Which of the listed vertices list their line's vertex in return."""
    base = max(owner.max(initial=0), listed.max(initial=0)) + 1
    return np.isin(owner * base + listed, listed * base + owner)


def _from_pairs(numbers: Numbers, vertices: int, edges: int) -> np.ndarray:
    ends = numbers.take(2 * edges, "the edges that the header declares")
    numbers.require(numbered(ends, vertices), f"expected a vertex from 1 to {vertices:,}, got {{}}")
    numbers.finish(f"the {edges:,} edges that the header declares")
    return ends.astype(np.int64).reshape(edges, 2) - 1


def _dimacs(source: Source) -> VertexCover:
    """`p edge vertices edges`, then `e u v` for each; PACE's files leave out the `e`."""
    source = Source(source.path, _DIMACS_COMMENT.sub("", source.text))
    line, header = next(source.words(), (1, []))
    if len(header) != 4 or header[0].lower() != "p":
        raise source.error("expected `p edge VERTICES EDGES`", line)
    vertices, edges = source.count(header[2], line, "vertices"), source.count(header[3], line, "edges", 0)
    if weight := re.search(r"^[ \t]*[nv][ \t]", source.text, re.I | re.M):
        raise source.error("weights on vertices are not supported", source.line_at(weight.start()))
    body = source.text[_DIMACS_HEADER.search(source.text).end() :]  # type: ignore[union-attr]
    numbers = Numbers(Source(source.path, re.sub(r"(?im)^[ \t]*e(?=[ \t])", "", body), line))
    # Some files list each edge in both directions and count it once.
    ends = _from_pairs(numbers, vertices, 2 * edges if numbers.left == 4 * edges else edges)
    problem = VertexCover(source.name, ends, vertices)
    if len(ends) > edges and len(problem._edges) > edges:
        raise source.error(
            f"the header declares {edges:,} edges, but there are {len(problem._edges):,}", line
        )
    return problem


def _metis(source: Source, numbers: Numbers, header_width: int) -> VertexCover:
    """`vertices edges [format]`, then a line of neighbours for each vertex, empty if it has none."""
    if not 2 <= header_width <= 4:
        raise numbers.error("expected a METIS header, a DIMACS `p edge` line or an edge `u v`", 0)
    vertices, edges = numbers.count("vertices"), numbers.count("edges", 0)
    layout = numbers.take(header_width - 2, "the format")[:1].sum()
    if layout not in (0, 1):
        raise numbers.error(f"METIS format {layout:g} has weights on vertices, which are not supported", 0)
    width = 2 if layout else 1
    lines = [line for _, line in source.lines() if not _COMMENT_LINE.match(line)]
    counts = np.array([len(re.split("#|%|//", line)[0].split()) for line in lines])
    counts = _one_line_each(counts[np.flatnonzero(counts)[0] + 1 :], vertices)
    listed = numbers.take(2 * edges * width, "the neighbours, since METIS lists each edge twice")
    valid = numbered(listed, vertices) | (np.arange(len(listed)) % width > 0)
    numbers.require(valid, f"expected a vertex from 1 to {vertices:,}, got {{}}")
    numbers.finish(f"the {edges:,} edges that the header declares")
    if len(counts) > vertices or (counts % width).any():
        raise numbers.error(f"expected one line for each of the {vertices:,} vertices", len(numbers.values))
    owner, other = np.repeat(np.arange(len(counts)), counts // width), listed[::width].astype(np.int64) - 1
    numbers.require(
        _mutual(owner, other).repeat(width), "vertex {} does not list this line's vertex in return"
    )
    return VertexCover(source.name, np.column_stack((owner, other)), vertices)


def _one_line_each(counts: np.ndarray, vertices: int) -> np.ndarray:
    """Empty lines are vertices, unless they end the file or every vertex has a line without them."""
    return counts[counts > 0] if np.count_nonzero(counts) == vertices else np.trim_zeros(counts, "b")


def _has_counts(numbers: Numbers, width: int) -> bool:
    """Whether a first line that is as wide as the others counts their vertices and edges."""
    first, rest = numbers.values[:width], numbers.values[width:].reshape(-1, width)[:, :2]
    if len(rest) > 2 and first[-1] == len(rest) and first[0] >= rest.max() + (rest.min() == 0):
        return bool(width == 2 or first[0] == first[1])
    if len(rest) > 3 and width == 2 and first[0] == len(rest) and first[1] >= rest.max():
        cause = "the first line counts the others; if it is an edge, put the line `source target` above it"
        raise numbers.error(cause, 0)
    return False


def _edge_list(numbers: Numbers, widths: list[int], has_header: bool) -> VertexCover:
    """`u v` or `u v weight` lines, perhaps after `vertices edges` or Matrix Market's `n n edges`."""
    width, edges = widths[-1], len(widths) - 1
    if has_header:
        header = numbers.take(widths[0], "the header")
        if len(header) > 1 and header[-1] != edges:
            raise numbers.error(f"the header declares {header[-1]:g} edges, but there are {edges:,}", 0)
        if not edges:
            raise numbers.error("the file holds no edge", 0)
    table = numbers.take(numbers.left, "the edges").reshape(-1, width)
    valid = (table >= 0) & (table == np.floor(table)) | (np.arange(width) == 2)
    numbers.require(valid, "expected a vertex's number, got {}")
    labels, ends = np.unique(table[:, :2].astype(np.int64), return_inverse=True)
    return VertexCover(numbers.source.name, ends.reshape(-1, 2), len(labels), labels)
