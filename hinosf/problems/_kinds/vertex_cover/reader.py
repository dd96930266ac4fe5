"""The reader for graphs: DIMACS, METIS, Matrix Market, a list of edges or an adjacency matrix.

DIMACS and Matrix Market announce themselves. The others are bare numbers, and a file may fit several:
the reader then warns which it took, and the option `layout` chooses another.
"""

import re
from contextlib import suppress

import numpy as np

from hinosf._errors import InputError
from hinosf.io.source import InputFile, Numbers, check_layout, numbered
from hinosf.problems._kinds.vertex_cover.problem import VertexCover

_LAYOUTS = ("edges", "counted-edges", "metis", "matrix")
_DIMACS_HEADER = re.compile(r"^[ \t]*p[ \t].*", re.I | re.M)
_DIMACS_COMMENT = re.compile(r"^[ \t]*c.*", re.I | re.M)
_COLUMN_NAMES = re.compile(
    r"\A((?:[ \t]*(?:[#%].*)?\n)*)[ \t]*([a-z_]\w*(?:[,; \t]+[a-z_]\w*){1,2})[,; \t]*$", re.I | re.M
)
_FIRST_END = {"source", "src", "from", "u", "node1"}
_COMMENT_LINE = re.compile(r"\s*(?:#|%|//)")
_METIS_FORMATS = (0, 1, 10, 11, 100, 101, 110, 111)
"""The digits say whether vertices have sizes, whether they have weights, and whether edges have weights."""
_WEIGHTED = "weights on vertices are not supported"


def vertex_cover(source: InputFile, layout: str | None = None) -> VertexCover:
    check_layout(layout, _LAYOUTS)
    if _DIMACS_HEADER.search(source.text):
        return _dimacs(source.without_comments())
    is_matrix_market = source.text[:100].lstrip().lower().startswith("%%matrixmarket")
    source, names = _with_spaces(source)
    numbers = Numbers(source)
    if not numbers.left:
        raise source.error("the file holds no graph")
    if is_matrix_market:
        if numbers.widths[0] != 3 or numbers.values[0] != numbers.values[1]:
            raise numbers.error("expected a square matrix in Matrix Market's coordinate format", 0)
        layout = "counted-edges"
    elif layout is None and _FIRST_END.intersection(names):  # Other words may be a title.
        _check_rows(numbers, names)
        layout = "edges"
    layout = layout or _choose_layout(source, numbers)
    numbers.position = 0
    if layout == "metis":
        return _metis(source, numbers)
    return _matrix(numbers) if layout == "matrix" else _edge_list(numbers, layout == "counted-edges")


def _with_spaces(source: InputFile) -> tuple[InputFile, list[str]]:
    """An edge list from a spreadsheet or NetworkX as bare numbers, and its columns' names if it has any."""
    if attribute := re.search(r"\{\s*[^}\s]", source.text):
        source.warn("the edges' attributes are not used", source.line_at(attribute.start()))
    text, names = re.sub(r"\{.*", "", source.text.replace('"', "")), []
    if header := _COLUMN_NAMES.match(text):
        text, names = header[1] + text[header.end() :], re.findall(r"\w+", header[2].lower())
    if "," in text or ";" in text:
        # In "1;2;0,5" the comma is a decimal mark.
        text = re.sub(r"(?m)^([ \t]*\d+[ \t;]+\d+[ \t;]+\d+),", r"\1.", text)
    return source.with_text(text.replace(",", " ").replace(";", " ")), names


def _check_rows(numbers: Numbers, names: list[str]) -> None:
    """Refuse a list of edges whose lines do not match the names of its columns."""
    if len(names) == 3 and names[1] in _FIRST_END:
        raise numbers.error(f"the two vertices must be the first columns, not {names[0]!r}", 0)
    widths = numbers.widths
    wrong = (widths != widths[0]) | ~np.isin(widths, (2, len(names)))
    if wrong.any():
        raise numbers.error(f"expected {len(names)} numbers, one for each column", wrong.argmax() * widths[0])


def _choose_layout(source: InputFile, numbers: Numbers) -> str:
    """The layout of a file of bare numbers. Warns if another layout would give another graph."""
    widths = numbers.widths
    is_edges = widths[-1] in (2, 3) and (widths[1:] == widths[-1]).all()
    has_header = bool(widths[0] != widths[-1])
    if len(widths) > 2 and (widths == len(widths)).all() and np.isin(numbers.values, (0, 1)).all():
        layout, what = "matrix", "an adjacency matrix"
    elif not is_edges or _is_metis(source, numbers):
        layout, what = "metis", "METIS, with a line of neighbours for each vertex"
    elif has_header:
        return "counted-edges"
    else:
        return _header_or_edge(numbers)
    if is_edges:
        other = "counted-edges" if has_header else "edges"
        numbers.warn(f"read as {what}; for a list of edges, give the option layout={other}", 0)
    return layout


def _is_metis(source: InputFile, numbers: Numbers) -> bool:
    """Whether a file whose lines are all as wide as a list of edges is a regular graph in METIS."""
    values, widths = numbers.values, numbers.widths
    if widths[0] > 1 and 3 <= len(widths) <= values[0] + 1 and len(values) - widths[0] >= 2 * values[1]:
        with suppress(InputError):
            _metis_edges(source, numbers)
            return True
    return False


def _header_or_edge(numbers: Numbers) -> str:
    """Whether a first line that is as wide as the others counts their vertices and edges, or is an edge."""
    width = numbers.widths[0]
    first, rest = numbers.values[:width], numbers.values[width:].reshape(-1, width)[:, :2]
    if len(rest) < 2:
        return "edges"
    vertices, edges = first[0], first[-1] if first[0] == first[1] and first[-1] else first[1]
    labels = np.unique(rest)
    sizes = len(labels), labels[-1] + (labels[0] == 0)
    is_new = not np.isin(first[:2], labels).any()
    # Some files list each edge in both directions and count it once.
    counts_edges = edges == len(rest) or (2 * edges == len(rest) and _mutual(*rest.T).all())
    could_be_header = counts_edges and vertices >= len(labels)
    if could_be_header and len(rest) > 2 and (vertices in sizes or vertices > sizes[1] or is_new):
        cause = "this line is taken for the counts of vertices and edges"
        numbers.warn(f"{cause}; if it is an edge, give the option layout=edges", 0)
        return "counted-edges"
    if len(rest) > 3 and width == 2 and vertices == len(rest) and edges >= labels[-1]:
        raise numbers.error("the first line counts the others; if it is an edge, give layout=edges", 0)
    counts_vertices = vertices in sizes and edges not in labels
    if could_be_header or counts_vertices or (vertices == len(rest) and edges in sizes):
        numbers.warn("this line is taken for an edge; if it holds counts, give layout=counted-edges", 0)
    return "edges"


def _mutual(owner: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """For each pair of vertices, whether the reversed pair is there too."""
    base = max(owner.max(initial=0), listed.max(initial=0)) + 1
    return np.isin(owner * base + listed, listed * base + owner)


def _dimacs(source: InputFile) -> VertexCover:
    """`p edge vertices edges`, then `e u v` for each; PACE's files leave out the `e`."""
    source = source.with_text(_DIMACS_COMMENT.sub("", source.text))
    line, header = next(source.words(), (1, []))
    if len(header) != 4 or header[0].lower() != "p":
        raise source.error("expected `p edge VERTICES EDGES`", line)
    vertices, edges = source.count(header[2], line, "vertices"), source.count(header[3], line, "edges", 0)
    if weight := re.search(r"^[ \t]*[nv][ \t]", source.text, re.I | re.M):
        raise source.error(_WEIGHTED, source.line_at(weight.start()))
    body = source.text[_DIMACS_HEADER.search(source.text).end() :]  # type: ignore[union-attr]
    numbers = Numbers(source.with_text(re.sub(r"(?im)^[ \t]*e(?=[ \t])", "", body), line))
    if len(next(numbers.source.words(), (0, []))[1]) == 3:
        raise numbers.error("expected `e u v`, without a third number", 0)
    # Some files list each edge in both directions and count it once.
    listed = 2 * edges if numbers.left == 4 * edges else edges
    ends = numbers.take(2 * listed, "the edges that the header declares")
    numbers.require(numbered(ends, vertices), f"expected a vertex from 1 to {vertices:,}, got {{}}")
    numbers.finish(f"the {edges:,} edges that the header declares")
    problem = VertexCover(source.name, ends.astype(np.int64).reshape(listed, 2) - 1, vertices)
    if listed > edges and len(problem._edges) > edges:
        cause = f"the header declares {edges:,} edges, but there are {len(problem._edges):,}"
        raise source.error(cause, line)
    return problem


def _metis(source: InputFile, numbers: Numbers) -> VertexCover:
    """`vertices edges [format]`, then a line of neighbours for each vertex, empty if it has none."""
    code = numbers.values[2] if numbers.widths[0] in (3, 4) else 0
    if code >= 10 and code in _METIS_FORMATS:
        raise numbers.error(f"METIS format {code:g}: {_WEIGHTED}", 0)
    ends = _metis_edges(source, numbers)
    if code:
        numbers.warn("the edges' weights are not used", 0)
    return VertexCover(source.name, ends, int(numbers.values[0]))


def _metis_edges(source: InputFile, numbers: Numbers) -> np.ndarray:
    """The edges of a METIS file, each in both directions. Sizes and weights are passed over."""
    if not 2 <= numbers.widths[0] <= 4:
        raise numbers.error("expected a METIS header, a DIMACS `p edge` line or an edge `u v`", 0)
    vertices, edges = numbers.count("vertices"), numbers.count("edges", 0)
    given = numbers.take(numbers.widths[0] - 2, "the format").tolist()
    code, weights = given + [0, 1][len(given) :]
    if code not in _METIS_FORMATS:
        raise numbers.error(f"expected a METIS format such as 0 or 1, got {code:g}", 0)
    lead, width = int(code // 100 + code // 10 % 10 * min(weights, numbers.left)), int(1 + code % 10)
    lines = [line for _, line in source.lines() if not _COMMENT_LINE.match(line)]
    counts = np.array([len(re.split("#|%|//", line)[0].split()) for line in lines])
    counts = _one_line_each(counts[np.flatnonzero(counts)[0] + 1 :], vertices)
    listed = numbers.take(2 * edges * width + lead * vertices, "the neighbours; METIS lists each edge twice")
    numbers.finish(f"the {edges:,} edges that the header declares")
    if len(counts) > vertices or (counts < lead).any() or ((counts - lead) % width).any():
        raise numbers.error(f"expected one line for each of the {vertices:,} vertices", len(numbers.values))
    owner = np.arange(len(counts)).repeat(counts)
    place = np.arange(len(listed)) - (counts.cumsum() - counts)[owner] - lead
    is_vertex = (place >= 0) & (place % width == 0)
    valid = numbered(listed, vertices) | ~is_vertex
    numbers.require(valid, f"expected a vertex from 1 to {vertices:,}, got {{}}")
    ends, mutual = np.column_stack((owner, listed.astype(np.int64) - 1))[is_vertex], ~is_vertex
    mutual[is_vertex] = _mutual(*ends.T)
    numbers.require(mutual, "vertex {} does not list this line's vertex in return")
    return ends


def _one_line_each(counts: np.ndarray, vertices: int) -> np.ndarray:
    """Empty lines are vertices, unless they end the file or every vertex has a line without them."""
    return counts[counts > 0] if np.count_nonzero(counts) == vertices else np.trim_zeros(counts, "b")


def _matrix(numbers: Numbers) -> VertexCover:
    """A line for each vertex, with a 1 for each neighbour and a 0 for every other vertex."""
    size = int(numbers.widths[0])
    matrix = numbers.take(size * size, "the adjacency matrix").reshape(size, size)
    numbers.require(np.isin(matrix, (0, 1)), "expected 0 or 1, got {}")
    numbers.finish("the adjacency matrix")
    if matrix.diagonal().any():
        numbers.warn("a 1 on the diagonal is read as a loop, which puts its vertex in every cover", 0)
    return VertexCover(numbers.source.name, np.argwhere(matrix), size)


def _edge_list(numbers: Numbers, has_header: bool) -> VertexCover:
    """`u v` or `u v weight` lines, perhaps after a header: `n`, `n edges` or Matrix Market's `n n edges`."""
    header = numbers.take(numbers.widths[0] if has_header else 0, "the header")
    widths = numbers.widths[int(has_header) :]
    if not len(widths):
        raise numbers.error("the file holds no edge", 0)
    width = min(max(widths[0], 2), 3)
    if (widths != width).any():
        raise numbers.error(f"expected {width} numbers", len(header) + (widths != width).argmax() * width)
    table = numbers.take(numbers.left, "the edges").reshape(-1, width)
    valid = (table >= 0) & (table == np.floor(table)) | (np.arange(width) == 2)
    numbers.require(valid, "expected a vertex's number, got {}")
    labels, ends = np.unique(table[:, :2].astype(np.int64), return_inverse=True)
    ends = ends.reshape(-1, 2)
    if len(header) > 1:
        declared = header[-1] if header[0] == header[1] and header[-1] else header[1]
        if len(ends) not in header[1:] and not (len(ends) == 2 * declared and _mutual(*ends.T).all()):
            raise numbers.error(f"the header declares {declared:g} edges, but there are {len(ends):,}", 0)
    if has_header and header[0] < len(labels) and header.tolist() != [len(ends)]:
        numbers.warn(f"the header declares {header[0]:g} vertices, but the edges name {len(labels):,}", 0)
    if width == 3:
        cause = "the first two numbers of a line are read as an edge; the third is not used"
        numbers.warn(cause, len(header))
    return VertexCover(numbers.source.name, ends, len(labels), labels)
