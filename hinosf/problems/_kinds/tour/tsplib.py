"""The reader for tours in TSPLIB 95 (Reinelt): `KEY : value` lines, then sections of numbers."""

import re
from typing import NamedTuple

import numpy as np

from hinosf._errors import unknown
from hinosf.io.source import InputFile, Numbers, numbered
from hinosf.problems._kinds.tour import distances
from hinosf.problems._kinds.tour.problem import Tour

MAX_CITIES = 2_000_000
MAX_MATRIX = 10_000

_RULES = {
    "EUC_2D": (distances.EUCLIDEAN, 2),
    "EUC_3D": (distances.EUCLIDEAN, 3),
    "MAN_2D": (distances.MANHATTAN, 2),
    "MAN_3D": (distances.MANHATTAN, 3),
    "MAX_2D": (distances.MAXIMUM, 2),
    "MAX_3D": (distances.MAXIMUM, 3),
    "CEIL_2D": (distances.CEILING, 2),
    "ATT": (distances.ATT, 2),
    "GEO": (distances.GEO, 2),
    "GEOM": (distances.GEOM, 2),
    "XRAY1": (distances.XRAY1, 3),
    "XRAY2": (distances.XRAY2, 3),
}
_TRIANGLES = [f"{a}{b}_{c}" for a in ("UPPER", "LOWER") for b in ("", "_DIAG") for c in ("ROW", "COL")]
_KEYS = ("TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")
_DESCRIPTIVE = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_KEYWORD = re.compile(r"^[ \t]*([a-z]\w*)[ \t]*:?", re.I | re.M)


class _Entry(NamedTuple):
    """What follows a keyword, up to the next one."""

    line: int
    body: InputFile

    @property
    def word(self) -> str:
        return "".join(self.body.text.split(maxsplit=1)[:1]).upper()


class _File:
    """A TSPLIB file, split at its keywords."""

    def __init__(self, source: InputFile) -> None:
        self.source, self.entries = source, dict[str, _Entry]()
        match = _KEYWORD.search(source.text)
        if match is None or source.text[: match.start()].strip():
            raise source.error("expected TSPLIB's `KEY : value` lines", next(source.words(), (1,))[0])
        line = source.line_at(match.start())
        while match and (key := match[1].upper()) != "EOF":
            following = _KEYWORD.search(source.text, match.end())
            body = source.text[match.end() : following.start() if following else None]
            self._add(key, _Entry(line, source.with_text(body, line)))
            match, line = following, line + body.count("\n")
        if match and re.search(r"\d", source.text[match.end() :]):
            source.warn("the numbers after EOF are not used", line)

    def _add(self, key: str, entry: _Entry) -> None:
        if key in self.entries:
            raise self.source.error(f"{key} is given twice", entry.line)
        if key in _KEYS or key in _SECTIONS:
            self.entries[key] = entry
        elif key.endswith("_SECTION"):
            self.choice("TYPE", ["TSP", "ATSP"], "TSP")
            raise self.source.error(f"{key} is not supported", entry.line)
        elif re.search(r"\n\s*[-+.\d]" if key in _DESCRIPTIVE else r"\d", entry.body.text):
            self.source.warn(f"the numbers after {key} are not used", entry.line)

    def __getitem__(self, key: str) -> _Entry:
        if key not in self.entries:
            raise self.source.error(f"{key} is missing", self.source.last_line)
        return self.entries[key]

    def choice(self, key: str, valid: list[str], default: str | None = None) -> str:
        word = default if default and key not in self.entries else self[key].word
        if word not in valid:
            raise self.source.error(unknown(key, word, valid), self[key].line)
        return word


def tsp(source: InputFile) -> Tour:
    file = _File(source.without_comments())
    kind = file.choice("TYPE", ["TSP", "ATSP"], "TSP")
    rule = file.choice("EDGE_WEIGHT_TYPE", ["EXPLICIT", *_RULES])
    most = MAX_MATRIX if rule == "EXPLICIT" else MAX_CITIES
    size = source.count(file["DIMENSION"].word, file["DIMENSION"].line, "cities", most=most)
    if rule == "EXPLICIT":
        layouts = ["FULL_MATRIX", *(_TRIANGLES if kind == "TSP" else ())]
        layout = file.choice("EDGE_WEIGHT_FORMAT", layouts)
        matrix = _matrix(Numbers(file["EDGE_WEIGHT_SECTION"].body), size, layout)
        cities = distances.from_matrix(matrix)
        if cities.directed and "TYPE" in file.entries and kind == "TSP":
            source.warn("the matrix is not symmetric, so it is read as TYPE ATSP", file["TYPE"].line)
        return Tour(source.name, cities)
    if weights := file.entries.get("EDGE_WEIGHT_SECTION"):
        source.warn(f"EDGE_WEIGHT_SECTION is not used, since EDGE_WEIGHT_TYPE is {rule}", weights.line)
    code, axes = _RULES[rule]
    table = _points(Numbers(file["NODE_COORD_SECTION"].body), size, axes)
    return Tour(source.name, distances.from_points(code, table[:, 1:]), first_number=int(table[0, 0]))


def _points(numbers: Numbers, size: int, axes: int) -> np.ndarray:
    """Each city's number and coordinates, in order of the numbers."""
    table = numbers.take(size * (1 + axes), f"{size:,} cities with {axes} coordinates").reshape(size, -1)
    valid = np.ones(table.shape, bool)
    valid[:, 0] = False
    valid[np.unique(table[:, 0], return_index=True)[1], 0] = True
    valid[:, 0] &= numbered(table[:, 0] + (table[:, 0].min() == 0), size)
    numbers.require(valid, f"expected each city's number from 1 to {size:,} once, got {{}}")
    numbers.finish(f"the {size:,} cities of DIMENSION")
    return table[np.argsort(table[:, 0])]


def _matrix(numbers: Numbers, size: int, layout: str) -> np.ndarray:
    what = f"a {layout} of DIMENSION {size:,}"
    if layout == "FULL_MATRIX":
        matrix = numbers.take(size * size, what).reshape(size, size)
    else:
        # One triangle by columns is the other by rows.
        upper, offset = layout.startswith("UPPER") == layout.endswith("ROW"), int("DIAG" not in layout)
        values = numbers.take(size * (size + 1) // 2 - offset * size, what)
        given = ~np.tri(size, k=offset - 1, dtype=bool) if upper else np.tri(size, k=-offset, dtype=bool)
        matrix = np.zeros((size, size))
        matrix[given] = matrix.T[given] = values
        # The other triangle has as many numbers. Its lines, or where its zeros fall, give it away.
        rows = given.sum(axis=1)
        other_lines = size > 2 and np.array_equal(numbers.widths, rows[rows > 0][::-1])
        if other_lines or np.ptp(matrix.diagonal()):
            numbers.warn(f"read as {layout}, but its lines or its diagonal suggest the other triangle", 0)
    numbers.finish(what)
    return matrix
