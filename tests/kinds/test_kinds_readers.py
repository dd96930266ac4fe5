"""Files as people save them give the clean file's problem; anything else is a clear error."""

import gzip
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import hinosf
from hinosf._errors import InputError
from hinosf.io.text import read_text
from hinosf.problems._kinds import KINDS

FOLDER = Path(__file__).parents[2] / "examples" / "kinds"
EXAMPLES = {
    "set-cover": ("stations.txt", 10),
    "set-partition": ("crews.txt", 16),
    "knapsack": ("rucksack.txt", 32),
    "multi-knapsack": ("projects.txt", 29),
    "vertex-cover": ("corridors.col", 4),
    "steiner-tree": ("pipes.stp", 15),
    "tsp": ("deliveries.tsp", 299),
    "order-schedule": ("changeovers.csv", 177),
    "billet": ("billets.csv", 22.858),
}
pytestmark = pytest.mark.filterwarnings("ignore::hinosf.problems.InputWarning")
TABLES = ["order-schedule", "billet"]


def example(kind):
    return (FOLDER / EXAMPLES[kind][0]).read_text()


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_is_solved(kind):
    file, best = EXAMPLES[kind]
    result = hinosf.solve(
        hinosf.problems.load(kind, FOLDER / file),
        max_evaluations=300_000,
        target=best + 1e-3 * (-1) ** ("knapsack" in kind),
        seed=1,
    )
    assert (result.fun, result.constr_violation) == (pytest.approx(best, abs=1e-3), 0)


SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old-mac": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "tabs": lambda text: text.replace("," if ",22" in text else " ", "\t"),
    "blank-lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "comments": lambda text: (
        "# caf\u00e9, 2 of 3\n".encode("cp1252") + text.replace("\n", "\n# 1\n").encode()
    ),
    "no-last-newline": str.rstrip,
    "trailing-spaces": lambda text: text.replace("\n", "  \n"),
    "upper-case": str.upper,
    "lower-case": str.lower,
}
SPREADSHEETS = {
    "decimal-commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared-separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Rolling mill 2\nWeek 14, draft\n\n" + text,
    "empty-rows-and-columns": lambda text: ",,\n" + "".join(f",{line},,\n,,\n" for line in text.splitlines()),
    "quoted": lambda text: re.sub(r"[^,\n]+", lambda cell: '"' + cell[0].replace(".", ",") + '"', text),
    "padded": lambda text: text.replace(",", " , "),
}


@pytest.mark.parametrize(
    ("kind", "way"), [*itertools.product(KINDS, SAVED), *itertools.product(TABLES, SPREADSHEETS)]
)
def test_a_file_saved_another_way_is_the_same_problem(load, fingerprint, kind, way):
    saved = (SAVED | SPREADSHEETS)[way](example(kind))
    assert fingerprint(load(kind, saved)) == fingerprint(load(kind, example(kind)))


SQUARE = "p edge 4 4\ne 1 2\ne 2 3\ne 3 4\ne 4 1"
PAW = "c a comment\np col 5 4\ne 1 2\ne 2 4\ne 1 4\ne 4 5"
PIPES = "7 10 1 2 7 1 5 3 2 5 3 5 6 2 3 6 3\n4 6 4 3 4 8 2 3 9 1 7 5 7 4 6\n4\n1 2 3 4"
RING = "p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1"
PROJECTS = "3 2 9\n4 5 6\n1 2 3\n3 2 1\n4 5"
LIMITS_FIRST = "2 3\n4 5 6\n4 5\n1 2 3\n3 2 1\n\n9\n"
MILL = ",A,B,C\nA,0,1,2.5\nB,3,0,1200\nC,5,x,0"


@pytest.mark.parametrize(
    ("kind", "clean", "other"),
    [
        ("set-cover", "2 3\n4 5 6\n2 1 3\n2 2 3", "2 3\n4 1 1\n5 1 2\n6 2 1 2"),
        ("set-cover", "2 3\n4 5 6\n2 1 3\n2 2 3", "2 3 4 5\n6 3 1 3 3 2\n3 2"),
        ("knapsack", "2 5\n3 4\n6 2", "2 5\n3 4\n6 2\n0 1"),
        ("knapsack", "2 5\n3 4\n6 2", "knapPI_1\nn 2\nc 5\nz 6\ntime 0.00\n1,3,4,0\n2,6,2,1\n-----\n"),
        ("knapsack", "2 5\n3 4\n6 2", "2\n1 3 4\n2 6 2\n5"),
        ("knapsack", "2 1\n3 1\n1 0", "2\n0 3 1\n1 1 0\n1"),
        ("multi-knapsack", PROJECTS, LIMITS_FIRST),
        ("multi-knapsack", PROJECTS, PROJECTS.replace(" 9", "\n9")),
        ("multi-knapsack", PROJECTS, "Notes.\n" + f"++++\nproblem A.DAT\n++++\n{LIMITS_FIRST}" * 2),
        ("vertex-cover", SQUARE, "c-----\ncFILE: a\n" + SQUARE),
        ("vertex-cover", SQUARE, "0 1 {}\n1 2 {'weight': 2, 'a': 1}\n2 3 {}\n3 0 {}"),
        ("vertex-cover", RING, '# ring\n"from","to"\n5,4\n4,3\n3,2\n2,1\n1,5'),
        ("vertex-cover", RING, "source,target,\n4,5,\n1,2,\n2,3,\n3,4,\n5,1,"),
        ("vertex-cover", SQUARE, "4 4\n0 1\n1 2\n2 3\n3 0"),
        ("vertex-cover", "p edge 5 4\ne 2 3\ne 3 4\ne 4 5\ne 5 2", "5 4\n\n3 5\n2 4\n3 5\n2 4"),
        ("vertex-cover", "1 2\n3 4", "4 2 1\n2 5\n1 5\n4 3\n3 3"),
        ("vertex-cover", "1 2\n2 3", "%%MatrixMarket matrix coordinate real\n3 3 2\n2 1 1\n3 2 1"),
        ("steiner-tree", PIPES, example("steiner-tree").replace("T 4", "Root 4").replace("ls 4", "ls 3")),
        ("vertex-cover", SQUARE, "4 4\n2 4\n1 3\n2 4\n1 3"),
        ("vertex-cover", SQUARE, "1 2\n2 3\n3 4\n4 1"),
        ("vertex-cover", SQUARE, "source,target\n0,1\n1,2\n2,3\n3,0"),
        ("vertex-cover", SQUARE, "4 4\n1 2\n2 3\n3 4\n4 1"),
        ("vertex-cover", SQUARE, "1 2 0.5\n2 3 7\n3 4 1\n4 1 1"),
        ("vertex-cover", SQUARE, "%%MatrixMarket matrix coordinate pattern\n4 4 4\n2 1\n3 2\n4 3\n4 1"),
        ("vertex-cover", SQUARE, "p td 4 4\n1 2\n2 3\n3 4\n4 1"),
        ("vertex-cover", PAW, "% vertex 3 is alone\n5 4 0\n2 4\n1 4\n\n1 2 5\n4\n\n"),
        ("vertex-cover", PAW, "5 4 001\n2 9 4 9\n1 9 4 9\n\n1 9 2 9 5 9\n4 9"),
        ("steiner-tree", example("steiner-tree"), PIPES),
        ("order-schedule", MILL, "From;To;Cost\nA;B;1\nA;C;2,5\nB;A;3\nB;C;1.200\nC;A;5\nC;B;x"),
        ("billet", example("billet"), example("billet") + "Total,9.9,34"),
        ("billet", example("billet"), example("billet").replace("kerf (mm),5", "") + "Kerf,0.5,cm"),
        ("order-schedule", ",\u00e9 1,B\n\u00e9 1,0,1\nB,2,0", ",\u00e9 1,B\ne\u0301\u00a01,0,1\nB,2,0"),
        ("order-schedule", MILL, "A,B,1\nA,C,2.5\nB,A,3\nB,C,1 200\nC,A,5\nC,B,x"),
        ("order-schedule", MILL, 'from,A,B,C\nC,5,-,\nA,,1,2.5\nB,3,,"1,200"'),
    ],
)
def test_each_layout_gives_the_same_problem(load, fingerprint, kind, clean, other):
    assert fingerprint(load(kind, other)) == fingerprint(load(kind, clean))


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 4 1 0 8 16 2 8 0 32 4 16 32 0"),
        ("UPPER_ROW", "1 2 4 8 16 32"),
        ("LOWER_COL", "1 2 4 8 16 32"),
        ("LOWER_ROW", "1 2 8 4 16 32"),
        ("UPPER_COL", "1 2 8 4 16 32"),
        ("UPPER_DIAG_ROW", "0 1 2 4 0 8 16 0 32 0"),
        ("LOWER_DIAG_COL", "0 1 2 4 0 8 16 0 32 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 8 0 4 16 32 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 8 0 4 16 32 0"),
    ],
)
def test_tsplib_matrix_layouts(load, layout, numbers):
    header = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}"
    problem = load("tsp", f"{header}\nEDGE_WEIGHT_SECTION\n{numbers}")
    assert [problem.evaluate(tour)[0] for tour in ([0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2])] == [45, 30, 51]
    assert problem._distances.data[0].tolist() == [0, 1, 2, 4]


@pytest.mark.parametrize(
    ("rule", "point", "distance"),
    [
        ("EUC_2D", "1.5 2", 3),  # 2.5 rounds up.
        ("EUC_3D", "2 3 6", 7),
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.2 -2.4", 4),
        ("MAN_3D", "1 2 3", 6),
        ("MAX_2D", "1.2 -2.6", 3),
        ("MAX_3D", "1 2 3.4", 3),
        ("ATT", "10 0", 4),
        ("GEO", "0 1.30", 167),  # A degree and a half of the equator.
        ("GEOM", "0 1", 111_324),
        ("XRAY1", "350 2 3", 1000),
        ("XRAY2", "350 2 3", 800),
    ],
)
def test_tsplib_distances(load, rule, point, distance):
    origin = " 0" * len(point.split())
    problem = load("tsp", f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {rule}\nNODE_COORD_SECTION\n1{origin}\n2 {point}")
    assert problem.evaluate([0, 1])[0] == 2 * distance


@pytest.mark.parametrize(
    ("kind", "old", "new", "line", "cause"),
    [
        ("set-cover", "6 7", "1000000000000 7", 2, "beyond the limit"),
        ("set-cover", "2 2 5", "2 2 9", 8, "a column from 1 to 7, got 9"),
        ("set-cover", "2 3 7\n", "2 3", 11, "cut short in row 6"),
        ("set-cover", "4 3 5", "4 nan 5", 4, "expected a number, got 'nan'"),
        ("set-partition", "5 9", "5 8", 12, "3 more numbers follow"),
        ("set-partition", "8 2 2 4", "-8 2 2 4", 8, "negative"),
        ("knapsack", "7 15", "8 15", 9, "cut short"),
        ("knapsack", "13 7", "13 7,5", 4, "got '7,5'"),
        ("multi-knapsack", "7 6 7\n", "", 13, "cut short"),
        ("vertex-cover", "e 8 4", "e 8 9", 12, "from 1 to 8, got 9"),
        ("vertex-cover", "e 8 4\n", "", 11, "cut short"),
        ("vertex-cover", "8 10", "8 5", 2, "declares 5 edges"),
        ("vertex-cover", "e 1 2", "n 1 2", 3, "weights on vertices"),
        ("steiner-tree", "Edges 10", "Edges 9", 19, "3 more numbers follow"),
        ("steiner-tree", "E 5 6 2", "A 5 6 2", 13, "directed"),
        ("steiner-tree", "T 4\nEND", "T 4", 29, "has no END"),
        ("tsp", "TYPE : TSP", "TYPE : CVRP", 3, "unknown TYPE 'CVRP'"),
        ("tsp", "EUC_2D", "EUC2D", 5, "unknown EDGE_WEIGHT_TYPE"),
        ("tsp", "9 50 28", "8 50 28", 15, "once, got 8"),
        ("tsp", "DIMENSION : 9", "DIMENSION : 1e12", 4, "beyond the limit"),
        ("tsp", "EOF", "FIXED_EDGES_SECTION\n1 2\n-1", 16, "not supported"),
        ("order-schedule", ",22.5,", ",,", 3, "the cost from Rebar 16 to Round 20"),
        ("order-schedule", "\nRound 32", "\nRound 33", 5, "'Round 33' is not in the header"),
        ("order-schedule", "Flat 40,58,52,45,36,44,49,57,0\n", "", 8, "'Flat 40' has no row"),
        ("billet", "cast_volume", "cast_volme", 4, "did you mean 'cast_volume'"),
        ("billet", "length (m)", "length (yd)", 7, "unknown unit 'yd'"),
        ("billet", "4.2,9", "4,2,9", 8, "decimal comma"),
        ("billet", "(t),1.4", "(t),1,4", 2, "decimal comma"),
        ("billet", "4.2,9", "4.2,9.5", 8, "whole"),
        ("billet", "5.6,5", "5.6-100,5", 11, "got '5.6-100'"),
        ("billet", "5.6,5", "56,5", 11, "does not fit"),
        ("billet", "5.6,5", "5.6,1e12", 11, "beyond the limit"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(load, kind, old, new, line, cause):
    with pytest.raises(InputError, match=f"instance:{line}: .*{re.escape(cause)}"):
        load(kind, example(kind).replace(old, new))


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("order-schedule", ";A;B\nA;0;1.234\nB;5;0", "1.234 is ambiguous"),
        ("order-schedule", "from,to,cost\nA,B,1", "no row gives the cost from B to A"),
        ("order-schedule", "from,to,cost\nA,B,1\nA,B,2", "two different costs"),
        ("vertex-cover", "3 2\n2\n1 3\n1", "does not list"),
        ("vertex-cover", "3 2 10\n1 2\n1 1 3\n1 2", "weights on vertices"),
        ("vertex-cover", "%%MatrixMarket matrix coordinate real\n3 3 3\n2 1 1\n3 2 1", "declares 3 edges"),
        ("multi-knapsack", LIMITS_FIRST.removesuffix("9\n"), "cut short"),
        ("vertex-cover", "source,target\n,2\n2,3\n3,1", ":2: expected 2 numbers"),
        ("vertex-cover", "id,source,target\n1,2,3\n2,3,4", "must be the first columns"),
        ("billet", "length,quantity\n1,1", "section is missing"),
        ("tsp", " \n", "empty"),
        ("tsp", b"\x89PNG\0\0\0\xff", "binary"),
        ("tsp", b"PK\x03\x04", "zip archive"),
        ("billet", b"PK\x03\x04", "not an .xlsx workbook"),
        ("tsp", gzip.compress(b"NAME : a" * 99)[:-9], "cut short"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(load, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        load(kind, text)


@pytest.mark.parametrize(
    ("kind", "actual"), sorted(set(itertools.permutations(KINDS, 2)) - {("set-cover", "set-partition")})
)
def test_a_file_of_another_kind_is_recognised(load, kind, actual):
    with pytest.raises(InputError, match=f"looks like a file of kind {actual}"):
        load(kind, example(actual))


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("billets", {}, "did you mean 'billet'"),
        ("billet", {"index": 1}, "holds one problem"),
        ("billet", {"index": -1}, "a whole number from 0"),
        ("billet", {"sectoin": 1}, "did you mean 'section'"),
        ("billet", {"section": "wide"}, "section: expected a number"),
        ("billet", {"min_weight": 3}, "above max_weight"),
        ("tsp", {"kerf": 1}, "tsp takes none"),
    ],
)
def test_bad_arguments_are_refused(load, kind, options, cause):
    with pytest.raises(InputError, match=cause):
        load(kind, example("billet"), **options)


def test_index_picks_a_problem(load):
    assert [load("multi-knapsack", example("multi-knapsack"), index).space.size for index in (0, 1)] == [5, 4]
    with pytest.raises(InputError, match="holds 2 problems"):
        load("multi-knapsack", example("multi-knapsack"), 2)


def test_missing_files_folders_and_gzip_bombs_are_refused(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b" " * 2**21))
    for name, cause in (("absent", "no such file"), (".", "a folder"), ("bomb", "limit of 1 MiB")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, max_bytes=2**20)


def test_an_edge_list_keeps_its_vertices_numbers(load):
    assert load("vertex-cover", "10 500\n500 7").solution(np.array([0, 0, 1])) == [500]
    assert load("vertex-cover", "0 1\n1 2").solution(np.array([1, 0, 1])) == [1, 3]


def test_a_schedule_prints_named_orders_with_running_costs(load):
    assert load("order-schedule", MILL).describe(np.array([1, 0, 2])).splitlines() == [
        "Step  Order  Changeover  Total",
        "   1  B                      0",
        "   2  A               3      3",
        "   3  C             2.5    5.5",
    ]


def test_a_cutting_plan_prints_its_patterns(load):
    text = "section,0.02\nmax_weight,9\nname,length (mm),qty\nA,4000,4\nB,1500,1"
    problem = load("billet", text, density=8, min_weight=1.52, max_weight=1.6, cast_volume=1)
    assert problem.describe(np.array([0, 1, 4, 2, 3])).splitlines() == [
        "2 billets of 9.5 m, 1.5200 t each",
        "3.040 t of steel, 0.380 m3 of the cast's 1, yield 92.11%",
        "Billets  Offcut (m)  Cut from each",
        "      1       1.500  2 x 4 m (A)",
        "      1       0.000  2 x 4 m (A) + 1 x 1.5 m (B)",
    ]


WORDS = [
    "",
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "1e9",
    "1e-320",
    "1e400",
    "nan",
    "x",
    "\n",
    ",",
    ";",
    '"',
    "#",
    "END",
    "p",
    "\u00b2",
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_a_damaged_file_gives_a_problem_or_a_clear_error(load, fingerprint, kind, data):
    clean = re.sub(r"(?m)^# .*\n", "", example(data.draw(st.sampled_from([kind] * 20 + list(KINDS)))))
    tokens = re.split(r"([\s,])", clean)
    place = st.integers(0, len(tokens) - 1)
    for at, word in data.draw(
        st.lists(st.tuples(place, st.sampled_from(WORDS) | st.text(max_size=3)), max_size=3)
    ):
        tokens[at] = word
    try:
        problem = load(kind, "".join(tokens[: data.draw(st.none() | place)]))
    except InputError as error:
        assert str(error.path).endswith("instance")
    else:
        assert np.isfinite(fingerprint(problem)).all()
