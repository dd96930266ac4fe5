import math
import re
import time
from pathlib import Path

import numpy as np
import pytest

import studies
from hinosf import InputError
from studies._file.reader import read_study
from studies._outputs import write_report
from studies._report.table import ReportTable
from studies._sweeps.findings import (
    analysed,
    failures_in_words,
    finding,
    limits_in_words,
    sweep_verdict,
)

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
MODEL = """
def f(a, b, c):
    with open(CALLS, "a") as file:
        print(a, b, c, file=file)
    return {"mass": 2 * a + b, "stress": b * c}
"""
PLAIN = "{a: [-1, 1], b: [-1, 1], c: [-1, 1]}"
TYPED = """{
    a: {low: 1, high: 1000, log: true}, b: {low: 1, high: 3, step: 0.5, when: {c: oil}},
    c: {choices: [oil, gas]}, n: {low: 1, high: 4, integer: true},
    size: {levels: [small, large]}, ribs: 4}"""


@pytest.fixture
def study(write, tmp_path):
    def study(sweep="{}", budget=40, variables=PLAIN, more="", model=MODEL):
        write("model.py", model.replace("CALLS", repr(str(tmp_path / "calls.txt"))))
        lines = [f"sweep: {sweep}", f"budget: {{evaluations: {budget}}}" if budget else ""]
        lines.append(f"problems: [{{objective: 'model.py:f', variables: {variables}, {more}}}]")
        return write("study.yaml", "\n".join(lines))

    return study


def points(record):
    return studies.load(record.folder, "evaluations")


def indices(record, output):
    table = studies.load(record.folder, "sensitivity")
    return table[(table.output == output) & (table.problem.isna() | (output != "score"))].set_index("input")


def test_a_model_without_an_objective_gets_its_indices_and_pictures(study, make):
    record = make(study(more="limits: {stress: {high: 0.25}}", budget=64))
    mass, stress = indices(record, "mass"), indices(record, "stress")
    assert mass.total.tolist() == pytest.approx([0.8, 0.2, 0], abs=0.01)
    assert (mass.total_low <= [0.8, 0.2, 0]).all() and (mass.total_high >= [0.8, 0.2, 0]).all()
    assert stress["first"].max() < 0.01 and stress.total.tolist() == pytest.approx([0, 1, 1], abs=0.02)
    pairs = studies.load(record.folder, "interactions").query("second_low > 0.5")
    assert pairs[["output", "input", "other"]].to_numpy().tolist() == [["stress", "b", "c"]]
    page = write_report(record).read_text()
    assert "The pair b and c interacts" in page and "The limit on stress is broken" in page
    exports = {path.name for path in (record.folder / "exports").iterdir()}
    pictures = ("main-effects-1", "heat-maps-2", "points-1")
    assert {f"{name}.{form}" for name in pictures for form in ("svg", "csv")} <= exports
    assert {"sensitivity.tex", "interactions.csv", "sensitivity-bars.svg"} <= exports


@pytest.mark.parametrize("design", ["sobol", "latin"])
def test_a_sweep_grows_and_resumes_without_repeating_a_point(study, make, tmp_path, design):
    for budget in (20, 20, 50):
        record = make(study(f"{{design: {design}}}", budget))
    calls = (tmp_path / "calls.txt").read_text().splitlines()
    assert len(calls) == 51  # One checks the objective.
    assert len(set(calls)) == record.runs[0].evaluations == len(points(record)) == 50
    if design == "sobol":
        assert points(make(study(budget=50), "whole")).a.tolist() == points(record).a.tolist()
    else:
        assert sorted(((points(record).a[:20] + 1) * 10).astype(int)) == list(range(20))


def test_workers_give_the_same_points(study, make):
    alone, spread = (points(make(study(), str(n), workers=n)).drop(columns="seconds") for n in (0, 2))
    assert alone.equals(spread)


@pytest.mark.parametrize(("sweep", "count"), [("{}", 100), ("{design: grid, levels: 2}", 24)])
def test_every_type_of_variable_is_swept(study, make, sweep, count):
    model = "def f(a, b, c, n, size, ribs):\n    return (b or 0) + 0.1 * n"
    record = make(study(sweep, 100, TYPED, model=model))
    table = points(record)
    assert len(table) == count and (table.b.isna() == (table.c == "gas")).all()
    assert set(table.b.dropna()) <= {1, 1.5, 2, 2.5, 3} and 0.4 < (table.a < 31.6).mean() < 0.6
    assert list(indices(record, "value").total.nlargest(2).index) == ["c", "b"]


def test_a_small_space_ends_when_every_point_is_evaluated(study, make):
    variables = "{a: {choices: [1, 2]}, b: {levels: [1, 2, 3]}, c: 1}"
    assert make(study(variables=variables)).runs[0].evaluations == 6


@pytest.mark.parametrize("key", ["binary", "permutation"])
def test_bits_and_orders_are_swept(make, write, key):
    write("model.py", "def f(x):\n    return 3.0 * x[0] + x[1]")
    record = make({"sweep": {"points": 20}, "problems": [{"objective": "model.py:f", key: 5}]})
    assert record.runs[0].evaluations == 20
    assert len(indices(record, "value")) == (5 if key == "binary" else 0)


def test_a_table_of_points_is_evaluated_as_it_is(study, make, write):
    write("points.csv", "c;a;b\n0,5;1;0\n0;-1;0,25\n")
    table = points(make(study("{design: points.csv}", None)))
    assert table[["a", "b", "c"]].to_numpy().tolist() == [[1, 0, 0.5], [-1, 0.25, 0]]


@pytest.mark.parametrize("output", ["", "output: {patterns: {mass: 'mass.: (\\S+)}'}}"])
def test_a_program_needs_no_objective(make, write, output):
    write("sim", '#!/bin/sh\necho "{\\"mass\\": $1}"', executable=True)
    text = "sweep: {points: 12}\nproblems: [{command: [./sim, '{a}'], variables: {a: [0, 1]}, "
    text += output + "}]"
    assert indices(make(write("study.yaml", text)), "mass").total["a"] == pytest.approx(1, abs=0.01)


def test_a_sweep_feeds_an_optimisation(study, make, write):
    record = make(study(model="def f(a, b, c):\n    return a * a + b * b + c * c"))
    text = (
        f"problems: [{{objective: 'model.py:f', variables: {PLAIN}, known: {record.folder}/evaluations.csv}}]"
    )
    assert len(read_study(write("next.yaml", text)).problems[0].known) == 40


def test_failures_and_limits_are_told_as_rules(study, make):
    model = "def f(wall, fluid):\n    assert wall > 1.2\n    "
    model += "return {'value': wall, 'heat': 9.0 if fluid == 'gas' else 1.0}"
    variables = "{wall: [1, 2], fluid: {choices: [oil, gas, air]}}"
    found = next(analysed(make(study("{}", 100, variables, "limits: {heat: {high: 5}}", model))))
    assert next(failures_in_words(found.swept)).startswith("It fails mostly where wall < 1.2:")
    assert "broken mostly where fluid is gas:" in next(limits_in_words(found.swept))
    assert found.ranked == [0, 1]


def test_noise_alone_gives_no_indices_and_no_rule(study, make):
    model = "import random\ndef f(a, b, c):\n    assert random.random() > 0.2\n    return random.random()"
    record = make(study(budget=80, model=model))
    assert indices(record, "value").total.isna().all()
    assert "cannot tell" in finding(found := next(analysed(record)))
    assert "no simple rule" in next(failures_in_words(found.swept))


def test_names_stay_text(make):
    variables = {"<img src=x>": [0, 1], "=cmd": {"choices": ["<b>", "=1+1"]}}
    problem = {"objective": lambda x: x["<img src=x>"] + (x["=cmd"] == "<b>"), "variables": variables}
    record = make({"sweep": {"points": 20}, "problems": [problem]})
    page = write_report(record).read_text()
    assert "<img src=x>" not in page and "\\u003cb\\u003e" not in page
    assert "'=1+1" in (record.folder / "exports/points-1.csv").read_text()


@pytest.mark.parametrize(
    ("sweep", "table", "words"),
    [
        ("{design: points.csv}", "a,b,cc\n0,0,0", r"points.csv.*1.*'cc'"),
        ("{design: points.csv}", "a,b\n0,0", r"points.csv.*1.*no column 'c'"),
        ("{design: points.csv}", "a,b,c\n0,0,0\n0,7,0", r"points.csv.*3.*outside its bounds"),
        ("{design: points.csv}", "a,b,c\n0,x,0", r"points.csv.*2.*a number under b"),
        ("{design: absent.csv}", "", r"study.yaml.*1.*absent.csv"),
        ("{design: grid, levels: 1000}", "", r"study.yaml.*1.*1,000,000,000 points"),
        ("{design: grid}", "", "125 points, but the budget"),
        ("{design: sobel}", "", "did you mean 'sobol'"),
        ("{levels: 3}", "", "goes with design: grid"),
        ("{}\ncompare: {gamma: [0, 1]}", "", "either sweep or compare"),
        ("{space: {gama: {low: 0, high: 1}}}", "", "did you mean 'gamma'"),
    ],
)
def test_bad_input_gets_one_quick_error(study, write, sweep, table, words):
    write("points.csv", table)
    began = time.process_time()
    with pytest.raises(InputError, match=words):
        read_study(study(sweep))
    assert time.process_time() - began < 5


ALGORITHM = """
import random
def run(settings, instance, seed):
    noise = random.Random(repr((settings, instance, seed))).gauss(0, 0.2)
    return instance * (settings["p"] * settings["q"] + 0 * settings["r"] + noise) + seed % 7
"""
RANGES = {name: {"low": -1, "high": 1} for name in "pqr"}


@pytest.mark.parametrize(
    "keys",
    [
        {"sweep": {"points": 48, "space": RANGES}},
        {"sweep": {"design": "grid", "levels": 2, "space": RANGES}},
        {"compare": {name: [-1, 0, 1] for name in "pqr"}, "repeats": 3},
    ],
    ids=["sobol", "grid", "compare"],
)
def test_a_planted_interaction_is_found_without_main_effects(make, write, keys):
    write("algorithm.py", ALGORITHM)
    record = make({"algorithm": {"function": "algorithm.py:run"}, "instances": [1, 50]} | keys)
    found = list(analysed(record))
    assert [it.swept.problem for it in found] == [None, *record.problems]
    assert found[0].interacting == [(0, 1)]
    assert "No effect of its own is shown for " in finding(found[0])
    assert all(it.low <= 0.01 for it in found[0].indices.first.values())
    if "compare" in keys:
        assert "The pair p and q interacts" in write_report(record).read_text()


def test_a_programs_settings_are_swept(make, write):
    write("sim", "#!/bin/sh\necho $1", executable=True)
    keys = {"algorithm": {"command": ["./sim", "{Depth}"]}, "instances": [1], "repeats": 1}
    record = make(keys | {"sweep": {"points": 10, "space": {"Depth": {"low": 0, "high": 1}}}})
    assert indices(record, "score").total["Depth"] == pytest.approx(1, abs=0.01)


def test_a_tuning_has_indices(make, write):
    write("algorithm.py", "def run(settings, instance, seed):\n    return 5 * dict(settings)['p'] + seed % 7")
    keys = {"algorithm": {"function": "algorithm.py:run"}, "instances": [1]}
    total = indices(make(keys | {"tune": {"space": RANGES, "max_runs": 80}}), "score").total
    assert total["p"] > 0.9 > 0.1 > total["q"]


JUMP = """
def jump(clones, genes, radii, box, rng, width=0.2):
    clones += width * rng.normal(size=clones.shape)
"""
OPERATOR = {"preset": "paper-2021", "wide_mutation": "ops.py:jump"}
WIDTH = {"wide_mutation.width": {"low": 0.01, "high": 1}}


@pytest.mark.parametrize(
    "keys",
    [
        {"compare": {"wide_mutation.width": [0.01, 1]}},
        {"sweep": {"points": 2, "space": WIDTH}},
        {"tune": {"trials": 3, "validation": 0, "space": WIDTH}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_an_operators_setting_is_compared_swept_and_tuned(make, write, keys):
    write("ops.py", JUMP)
    problem = {"problems": [{"function": "sphere", "dim": 3}], "budget": {"evaluations": 300}, "repeats": 1}
    runs = make(problem | {"settings": OPERATOR} | keys).runs
    assert (
        len({run.settings.get("wide_mutation.width") for run in runs}) == len({run.best for run in runs}) > 1
    )


def test_a_sweep_of_settings_grows_and_has_rows_for_each_dimension(make):
    keys = {"problems": [{"function": ["sphere", "ackley"], "dim": [2, 3]}], "budget": {"evaluations": 60}}
    space = {"portfolio.scans": {"low": 0, "high": 1}}
    first, second = (make(keys | {"repeats": 1, "sweep": {"points": n, "space": space}}) for n in (3, 5))
    assert len(second.runs) == 20 and {it.offset for it in first.runs} <= {it.offset for it in second.runs}
    problems = studies.load(second.folder, "sensitivity").problem
    assert problems.isna()[0] and problems[1:].tolist() == ["dimension 2", "dimension 3", *second.problems]


@pytest.mark.parametrize("name", ["sweep-paper", "sweep-default"])
def test_the_examples_are_sweeps(name):
    assert len(read_study(EXAMPLES / f"{name}.yaml").variants) == 64


def test_the_amplifier_is_optimised_from_its_sweep(make, write):
    for name in ("amplifier.cir", "sweep.yaml", "after-sweep.yaml"):
        write(
            name, (EXAMPLES / "simulation" / name).read_text().replace("evaluations: 256", "evaluations: 12")
        )
    make("sweep.yaml", "amplifier-sweep")
    assert len(read_study("after-sweep.yaml").problems[0].known) == 12


def test_an_interrupted_sweep_resumes_without_repeating_a_point(study, make, tmp_path):
    path = study(budget=30)
    folder = make(path).folder
    (log,) = (folder / "evaluations").glob("*.jsonl")
    for file, kept in ((log, 18), (folder / "journal.jsonl", 1), (tmp_path / "calls.txt", 18)):
        file.write_text("".join(file.read_text().splitlines(keepends=True)[:kept]))
    assert len(points(make(path))) == 30
    calls = (tmp_path / "calls.txt").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 30


@pytest.mark.parametrize("solver", ["l-shade", "jso", "l-srtde", "bipop-cma-es", "pso", "tpe"])
def test_a_baseline_keeps_to_its_budget_and_its_seed(make, solver):
    budget = 60 if solver == "tpe" else 1500
    keys = {"problems": [{"function": "sphere", "dim": 2}], "budget": {"evaluations": budget}}
    first, second = (make(keys | {"settings": {"solver": solver}}, out).runs[0] for out in "ab")
    assert first.evaluations == budget and first.best == second.best < (100 if solver == "tpe" else 0.1)


def test_baselines_that_take_turns_do_not_disturb_each_other(make, write):
    write("sim", "#!/bin/sh\necho $1", executable=True)
    problem = {"command": ["./sim", "{a}"], "variables": {"a": [0, 1]}}
    keys = {
        "problems": [problem],
        "budget": {"evaluations": 40},
        "settings": {"solver": "l-shade", "popsize": 10},
    }
    alone, beside = (points(make(keys | {"repeats": n}, str(n))).query("repeat == 1") for n in (1, 2))
    assert alone.a.tolist() == beside.a.tolist()


def test_a_large_table_prints_in_parts_that_fit_a_page():
    header = ["problem", *(f"solver {i} mean" for i in range(12))]
    rows = [[f"f{row}", *range(100 * row, 100 * row + 12)] for row in range(60)]
    parts = ReportTable("means", header, rows).latex().split("medskip")
    assert len(parts) == 6 and all("\nproblem & " in it and it.count("\n") < 60 for it in parts)
    assert sum(it.count("&") for it in parts) == 12 * (60 + 2)


def test_the_suites_of_2006_and_2017_have_their_published_optima(make):
    import pygmo

    from hinosf import problems

    suites = read_study({"problems": [{"suite": "cec2006"}, {"suite": "cec2017", "dim": 10}]}).problems
    assert len(suites) == 24 + 29 and suites[0].optimum == -15 and suites[-1].optimum == 3000
    g05 = problems.function("cec2006-5", 4)
    batch = g05.evaluate_batch(np.array([pygmo.cec2006(5).best_known(), [0, 0, 0, 0]]))
    assert batch.values[0] == pytest.approx(5126.4967) and batch.violations[0] < 1e-9 < batch.violations[1]
    entries = [{"function": "cec2006-6", "dim": 2}, {"function": "cec2017-1", "dim": 10}]
    constrained, plain = make({"problems": entries, "budget": {"evaluations": 2000}}).runs
    assert constrained.best == pytest.approx(-6961.8139, abs=1) and 100 <= plain.best < math.inf


def test_the_conclusion_says_where_a_limit_is_broken_and_an_output_is_missing(study, make):
    model = "def f(a, b):\n    return {'mass': a + b, 'heat': a, 'pitch': float('nan') if b > 0.75 else b}"
    record = make(study("{}", 64, "{a: [0, 1], b: [0, 1]}", "limits: {heat: {high: 0.75}}", model))
    table, said = points(record), sweep_verdict(record)
    assert (table.b > 0.75).sum() == (table.a > 0.75).sum() == 16
    assert re.search(r"The pitch .* has no value mostly where b > 0.7\d*: at 16 of 16 points there", said)
    assert re.search(r"The limit on heat is broken mostly where a > 0.7\d*: at 16 of 16 points there", said)
