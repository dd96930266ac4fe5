"""No reader drops or reinterprets data in silence. In the files below, " / " stands for a line end."""

# ruff: noqa: E501

import re
import tracemalloc
import warnings

import numpy as np
import pytest

import hinosf
from hinosf._errors import InputError
from hinosf.problems import InputWarning

SQUARE = "p edge 4 4 / e 1 2 / e 2 3 / e 3 4 / e 4 1"
FANO = "7 7 / 1 2 3 / 1 4 5 / 1 6 7 / 2 4 6 / 2 5 7 / 3 4 7 / 3 5 6"
SACK = "3 7 / 10 4 / 20 5 / 30 3"
PROJECTS = "3 2 0 / 4 5 6 / 1 2 3 / 3 2 1 / 4 5"
TREE = "SECTION Graph / Nodes 3 / Edges 2 / E 1 2 4 / E 2 3 5 / END / SECTION Terminals / Terminals 2 / T 1 / T 3 / END"
POINTS = "TYPE: TSP / DIMENSION: 3 / EDGE_WEIGHT_TYPE: EUC_2D / NODE_COORD_SECTION / 1 0 0 / 2 3 0 / 3 0 4"
EXPLICIT = "TYPE: TSP / DIMENSION: 3 / EDGE_WEIGHT_TYPE: EXPLICIT / EDGE_WEIGHT_FORMAT: "
LIMITS = "section (mm2),22500 / max_weight,2.2 / kerf (mm),5"
ITEMS = "order,length (m),quantity / A1,4.2,9 / A2,3.35,12"
BILLET = f"{LIMITS} / {ITEMS}"
MILL = ",A,B,C / A,0,1,2 / B,3,0,4 / C,5,6,0"
TURNED = ",A,B,C / A,0,3,5 / B,1,0,6 / C,2,4,0"
PAIRS = "A,B,1 / A,C,2 / B,A,3 / B,C,4 / C,A,5 / C,B,6"


@pytest.fixture
def read(load):
    """Load a file, and return the problem and its warnings as one text."""

    def read(kind, text, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            problem = load(kind, text.replace(" / ", "\n"), **options)
        return problem, "\n".join(str(each.message) for each in caught if each.category is InputWarning)

    return read


# The kind, a clean file, the same problem saved another way, and the warning that it must give, if any.
SAME = [
    ("vertex-cover", SQUARE, "4 4 / 10 20 / 20 30 / 30 40 / 40 10", ":1: .*counts.*layout=edges"),
    ("vertex-cover", SQUARE, "4 4 4 / 10 20 1 / 20 30 1 / 30 40 1 / 40 10 1", "counts(.|\n)*third is not used"),
    ("vertex-cover", SQUARE, "4 4 0 / 10 20 1 / 20 30 1 / 30 40 1 / 40 10 1", "counts"),
    ("vertex-cover", SQUARE, "4 4 / 5 6 / 6 5 / 6 7 / 7 6 / 7 8 / 8 7 / 8 5 / 5 8", "counts"),
    ("vertex-cover", SQUARE, "4 4 / 2 4 / 1 3 / 2 4 / 1 3", "read as METIS.*layout=edges"),
    ("vertex-cover", SQUARE, "0 1 0 1 / 1 0 1 0 / 0 1 0 1 / 1 0 1 0", ""),
    ("vertex-cover", SQUARE, "1 2 {'weight': 2} / 2 3 {} / 3 4 {} / 4 1 {}", "attributes are not used"),
    ("vertex-cover", SQUARE, "1 2 / 2 3 / 3 4 / 4 1", ""),
    ("vertex-cover", "1 2 / 1 3", "0 1 1 / 1 0 0 / 1 0 0", "adjacency matrix"),
    ("set-cover", "2 4 / 1 1 1 1 / 3 1 2 3 / 3 2 3 4", "4 2 / 1 2 3 / 2 3 4", ""),
    ("set-cover", "2 2 / 5 1 1 / 6 1 2", "2 2 / 5 1 1 / 6 2 2 2", "more than once"),
    ("knapsack", SACK, "3 / 10 4 / 20 5 / 30 3 / 7", ""),
    ("knapsack", SACK, "3 / 7 / 10 4 / 20 5 / 30 3", ""),
    ("knapsack", SACK, "3 7 / 10 20 30 / 4 5 3", ":2: .*read as the profits"),
    ("knapsack", SACK, "3 / 10 20 30 / 4 5 3 / 7", "read as the profits"),
    ("knapsack", SACK, f"# weight value / {SACK}", "names the weight first"),
    ("knapsack", SACK, f"{SACK} / 1 1 1", "known choice"),
    ("knapsack", SACK, "3 7 / 10 4 20 / 5 30 3 / 1 0 1", "ends inside"),
    ("multi-knapsack", PROJECTS, "3 2 0 / 4 5 6 / 4 5 / 1 2 3 / 3 2 1", "2 limits, then"),
    ("multi-knapsack", PROJECTS, "2 3 0 / 4 5 6 / 1 2 3 / 3 2 1 / 4 5", "3 profits"),
    ("multi-knapsack", PROJECTS, "3 2 / 4 5 6 / 1 2 3 / 3 2 1 / 4 5 / 0", "then 2 limits"),
    ("multi-knapsack", PROJECTS, "3 2 0 / 4 5 6 / 1 3 / 2 2 / 3 1 / 4 5", "for each item"),
    ("steiner-tree", TREE, f"{TREE} / T 2 / EOF", ":12: 'T 2' is outside"),
    ("steiner-tree", TREE, f"{TREE} / SECTION Presolve / Lower 3 / EA 1 2 3 4 / END", ""),
    ("tsp", POINTS, f"{POINTS} / EOF / 4 9 9", "after EOF"),
    ("tsp", POINTS, f"CAPACITY: 50 / {POINTS}", "after CAPACITY"),
    ("tsp", POINTS, f"{POINTS} / EDGE_WEIGHT_SECTION / 1 2 3", "EDGE_WEIGHT_SECTION is not used"),
    ("tsp", POINTS, f"{EXPLICIT}UPPER_ROW / EDGE_WEIGHT_SECTION / 3 / 4 5", "other triangle"),
    ("billet", BILLET, f"section (mm2),22500,kerf (mm),5 / max_weight,2.2 / {ITEMS}", ""),
    ("billet", BILLET, f"section,22500,mm2,kerf,5,mm,max weight,2200 kg / {ITEMS}", ""),
    ("billet", BILLET, BILLET.replace("kerf (mm),5", "Saw kerf,5 mm"), ""),
    ("billet", BILLET, BILLET.replace("kerf (mm),5", "Kerf: 5 mm"), ""),
    ("billet", BILLET, f"Week,14 / {BILLET}", "'Week' with 14 is not used"),
    ("billet", BILLET, f"Allow 3 mm for the ends / {BILLET}", "taken for a title"),
    ("billet", BILLET, f"{BILLET} / # 7,2.5,4", "comment"),
    ("billet", BILLET, f"{BILLET} / Subtotal,7.55,21", ":7: .*total"),
    ("billet", BILLET, f"{BILLET} / ,7.55,21", ":7: .*sums those above"),
    ("billet", BILLET, f"{BILLET} / Razem,78,21", "sums those above"),
    ("billet", BILLET, f"{BILLET} / ,,21", "sums the quantities"),
    ("billet", BILLET, f"{BILLET} / Checked by the shift lead", "note"),
    ("billet", BILLET, BILLET.replace("9 / ", "9 / order,length (m),quantity / "), ""),
    *(
        ("billet", BILLET, f"{LIMITS} / {items}", warning)
        for items, warning in [
            ("order,length (m),Pieces per bundle,quantity / A1,4.2,50,9 / A2,3.35,50,12", "'Pieces per bundle' is"),
            ("order,length tolerance,length,qty / A1,1,4.2,9 / A2,1,3.35,12", "'length tolerance' is not used"),
            ("length,quantity (t),pieces / 4.2,7,9 / 3.35,7,12", r"'quantity \(t\)' is not used"),
            ("length,unit,quantity / 4200,mm,9 / 335,cm,12", ""),
            ("length,quantity,UoM / 4200 mm,9,pcs / 3.35 m,12 pcs,pcs", ""),
            ("length,quantity,grade,due / 4.2,9,S235,3 / 3.35,12,S355,4", "columns 'grade', 'due' are not used"),
        ]
    ),
    ("billet", BILLET, "length,qty,,kerf,5 mm / 4.2,9,,section,0.0225 / 3.35,12 / ,,,max weight,2.2", ""),
    ("billet", f"{LIMITS} / length,qty / 3.048,9", f"{LIMITS} / length,unit,qty / 10,ft,9", ""),
    ("order-schedule", MILL, f"to \\ from{TURNED}", ""),
    ("order-schedule", MILL, f"Next/Previous{TURNED}", ""),
    ("order-schedule", MILL, f"from \u2192 to \u2193{TURNED}", ""),
    ("order-schedule", MILL, f"from \u2192 to{MILL}", ""),
    ("order-schedule", MILL, f",From / {TURNED}", ""),
    ("order-schedule", MILL, f"To{TURNED}", "taken to label the rows"),
    ("order-schedule", MILL, ",,To / ,,A,B,C / From,A,0,1,2 / ,B,3,0,4 / ,C,5,6,0", ""),
    ("order-schedule", MILL, "0,1,2 / 3,0,4 / 5,6,0", ""),
    ("order-schedule", MILL, "-,1,2 / 3,-,4 / 5,6,-", ""),
    ("order-schedule", MILL, "A,B,C / 0,1,2 / 3,0,4 / 5,6,0", ""),
    ("order-schedule", MILL, ",7,8,9 / 7,0,1,2 / 8,3,0,4 / 9,5,6,0", ""),
    ("order-schedule", ",A,B,C / A,0,1,2 / B,1,0,3 / C,2,3,0", "0,1,2 / 1,0,3 / 2,3,0", "3 orders without names"),
    ("order-schedule", MILL, ",A,B,C,Remarks / A,0,1,2,new rolls / B,3,0,4, / C,5,6,0,", "'Remarks' is not used"),
    ("order-schedule", MILL, f"{MILL} / Total,8,7,6", "'Total' is not used"),
    ("order-schedule", MILL, ",A,B,C,Total / A,0,1,2,3 / B,3,0,4,7 / C,5,6,0,11 / Total,8,7,6,21", "Total"),
    ("order-schedule", MILL, "No,Order,A,B,C / 1,A,0,1,2 / 2,B,3,0,4 / 3,C,5,6,0", "'No' is not used"),
    ("order-schedule", MILL, "Order,Name,A,B,C / A,Rebar,0,1,2 / B,Flat,3,0,4 / C,Angle,5,6,0", "'Name' is not"),
    ("order-schedule", MILL, "order,grade,due,A,B,C / A,S1,4,0,1,2 / B,S1,5,3,0,4 / C,S2,6,5,6,0", "'grade', 'due'"),
    ("order-schedule", MILL, MILL.replace("B,3,0", "B,3,99"), "diagonal"),
    ("order-schedule", MILL, f"from,to,cost,grade,due / {PAIRS}", "'grade', 'due' are not used"),
    ("order-schedule", MILL, f"from,to,cost / {PAIRS} / Total,,21", "total"),
    ("order-schedule", MILL, f"from,to,cost / {PAIRS}".replace("C,B", "c,b"), ""),
    ("order-schedule", MILL, f"origin,target,price / {PAIRS}", "read as from, to and cost"),
    ("order-schedule", MILL, PAIRS.replace("A", "1").replace("B", "2").replace("C", "3"), ""),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "clean", "other", "warning"), SAME)
def test_a_file_is_read_as_it_says_and_what_is_left_out_is_named(
    read, fingerprint, kind, clean, other, warning
):
    (expected, silence), (problem, said) = read(kind, clean), read(kind, other)
    assert fingerprint(problem) == fingerprint(expected)
    assert not silence
    assert re.search(warning, said) if warning else not said


@pytest.mark.parametrize(
    ("kind", "text", "options", "optimum"),
    [
        ("vertex-cover", "4 4 / 10 20 / 20 30 / 30 40 / 40 10", {}, 2),
        ("vertex-cover", "4 4 / 10 20 / 20 30 / 30 40 / 40 10", {"layout": "edges"}, 3),
        ("vertex-cover", "3 2 / 1 2 / 1 3", {"layout": "counted-edges"}, 1),
        ("set-cover", FANO, {}, 3),
        ("steiner-tree", f"{TREE} / SECTION Presolve / Fixed 100 / END", {}, 109),
    ],
)
def test_the_optimum_is_that_of_the_file(read, kind, text, options, optimum):
    problem = read(kind, text, **options)[0]
    assert (
        hinosf.solve(problem, max_evaluations=2000, seed=1).fun == optimum >= problem.bound() > optimum - 1.5
    )


def test_a_cover_that_fits_two_layouts_says_which_was_taken(read):
    text = "2 2 / 1 1 1 / 2 1 2"
    assert "read with layout=columns; the file also fits the option layout=rows" in read("set-cover", text)[1]
    problem, said = read("set-cover", text, layout="rows")
    assert (problem.evaluate([1, 1]), said) == ((2, 0), "")


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("vertex-cover", "4 4 10 / 5 2 4 / 1 1 3 / 5 2 4 / 1 1 3", "weights on vertices"),
        ("vertex-cover", "4 2 11 / 5 2 7 / 1 1 7 / 5 4 7 / 1 3 7", "weights on vertices"),
        ("vertex-cover", "4 4 100 / 5 2 4 / 1 1 3 / 5 2 4 / 1 1 3", "weights on vertices"),
        ("vertex-cover", "%%MatrixMarket matrix coordinate pattern / 2 3 2 / 1 3 / 2 1", "square"),
        ("vertex-cover", "p edge 4 3 / e 1 2 3 / e 2 3 4", "third number"),
        ("set-cover", FANO.replace("3 5 6", "3 5 8"), "column from 1 to 7"),
        ("steiner-tree", f"SECTION Comment / {TREE}", "Comment has no END"),
        ("billet", f"{LIMITS} / length,quantity (t) / 4.2,9", "quantity is a weight"),
        ("billet", f"{LIMITS} / length,quantity,unit / 4.2,9,kg", "quantity is a weight"),
        ("billet", f"{LIMITS} / length,quantity (bundles) / 4.2,9", "unknown unit 'bundles'"),
        ("billet", f"{LIMITS} / length (m),quantity,unit / 4.2,9,ft", "both in m and in ft"),
        ("billet", f"{LIMITS} / length,qty,pieces / 4.2,9,3", "'qty' and 'pieces' could both be"),
        ("billet", f"{LIMITS} / length (m),length (mm),qty / 4.2,9,3", "could both be"),
        ("billet", f"{LIMITS} / length,pieces per bundle / 4.2,9", "is a rate"),
        ("billet", BILLET.replace("kerf (mm),5", "Blade kerf,5 mm"), "unknown key 'Blade kerf'"),
        ("billet", BILLET.replace("kerf (mm),5", "kerf (mm),5,cm"), "both in mm and in cm"),
        ("billet", 'section (mm2),"22,500" / max_weight,2 / length,qty / 4,1', "write 22500 if .* or 22.500 if"),
        ("order-schedule", ",A,B,C / A,0", "cost from A to B"),
    ],
)  # fmt: skip
def test_what_cannot_be_read_rightly_is_refused_by_name(read, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        read(kind, text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("row", range(44))
def test_public_instances_are_read_without_a_warning(instances, row):
    kind, file, index, *_ = (instances / "best-known.csv").read_text().splitlines()[1 + row].split(",")
    assert hinosf.problems.load(kind, instances / kind / file, int(index)).space.size > 1


@pytest.mark.parametrize(
    ("kind", "text", "solution"),
    [
        ("vertex-cover", "p edge 20000000 2 / e 1 19999999 / e 5 19999999", [19999999]),
        ("vertex-cover", "p edge 20000000 0", []),
        (
            "steiner-tree",
            "20000000 2 / 7 20000000 3 / 20000000 9 4 / 2 / 7 9",
            [[7, 20000000], [9, 20000000]],
        ),
    ],
)
def test_memory_follows_the_edges_and_not_the_declared_vertices(read, kind, text, solution):
    problem = read(kind, text)[0]
    assert problem.solution(hinosf.solve(problem, max_evaluations=500, seed=1).x) == solution
    tracemalloc.start()
    hinosf.solve(read(kind, text)[0], max_evaluations=500, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_an_error_names_the_key_at_fault():
    with pytest.raises(InputError, match=r"^cube: "):
        hinosf.problems.cycle_cover(40)
    with pytest.raises(InputError, match=r"^rotated: .*5000"):
        hinosf.problems.function("sphere", 100_000, rotated=True)


def test_a_flaw_on_every_row_gives_few_warnings(read):
    said = read("billet", BILLET + " / # 7,2.5,4" * 50)[1].splitlines()
    assert len(said) == 21
    assert said[-1].endswith("30 more warnings are not shown")


def test_names_keep_their_letters_with_the_right_encoding(load):
    problem = load("order-schedule", ",Łódź,B\nŁódź,0,1\nB,2,0".encode("cp1250"), encoding="cp1250")
    assert problem.plan(np.array([0, 1]))[0]["order"] == "Łódź"
