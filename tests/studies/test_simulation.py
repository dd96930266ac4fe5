"""The engineer's job: templates, output files, kept folders, known points and a raised budget."""

import asyncio
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hinosf
import studies
from hinosf import InputError
from hinosf.problems import InputWarning
from studies._file.reader import read_study
from studies._model.output import Output
from studies._model.reading import Reading
from studies._outputs import conclude
from studies._support.errors import StudyError
from studies._worker.results import read_results

ROOT = Path(__file__).resolve().parents[2]
BEAM = {"width": [0.1, 2.0], "alloy": {"choices": ["S235", "Al"]}}


def study_of(evaluations, **problem):
    return {"repeats": 1, "budget": {"evaluations": evaluations}, "problems": [problem]}


@pytest.fixture
def program(write, tmp_path):
    """A problem whose program notes its calls, and fails for the widest beams."""
    script = f"""
        #!/bin/sh
        echo $1 $2 >> {tmp_path}/calls
        echo $1 > width.txt
        case $1 in 1.[5-9]*|2*) echo too wide >&2; exit 3;; esac
        echo '{{"value": '$1', "constraints": {{"sag": -'$1'}}, "note": "=1+1"}}'
    """
    write("sim", script, executable=True)
    return {"command": ["./sim", "{width}", "{alloy}"], "variables": BEAM, "on_failure": "worst"}


def calls():
    return Path("calls").read_text().splitlines()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_manuals_walk_through_designs_an_amplifier_with_ngspice(write, tmp_path, capsys):
    shutil.copytree(ROOT / "examples/simulation", tmp_path, dirs_exist_ok=True)
    page, text = (ROOT / "docs/simulation.md").read_text(), Path("study.yaml").read_text()
    assert re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0] == text
    assert re.findall(r"```text\n(.*?)```", page, re.DOTALL)[0] in Path("amplifier.cir").read_text()
    write("study.yaml", text.replace("evaluations: 400", "evaluations: 100"))
    (run,) = studies.run("study.yaml", workers=0).to_dict("records")
    assert run["violation"] == 0 and run["best"] < 11
    assert "better than that of the start (22.0" in capsys.readouterr().out
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names := {})
    best = names["feasible"].loc[names["feasible"].value.idxmin()]
    assert best.value == run["best"] and best["constraints.gain"] >= 20
    kept = Path("results/amplifier/kept/amplifier/hinosf-1/best")
    assert f"Q1 collector base emitter {best.transistor}\n" in (kept / "amplifier.cir").read_text()
    assert f"power = {best.value:e}" in (kept / "amplifier.log").read_text()


def test_a_template_changes_only_in_its_placeholders(make, write):
    deck = b"\xb5m {other} {{\r\n{width}|{width:8.3f}|{ribs:3d}|{alloy:>6}|{temper:4}|${ribs}\r\n"
    write("in/deck.inp", "").write_bytes(deck)
    variables = BEAM | {
        "ribs": {"low": 1, "high": 12, "integer": True},
        "temper": {"choices": ["T4"], "when": {"alloy": "Al"}},
    }
    start = {"width": 1 / 3, "alloy": "S235", "ribs": 2}
    problem = {"variables": variables, "templates": "in/deck.inp", "start": start, "keep": "best"}
    record = make(study_of(1, command=["echo", "{width:.2f}"], **problem))
    written = record.folder / record.detail(record.runs[0]).kept / "best/in/deck.inp"
    line = b"0.33|   0.330|  2|  S235|    |${ribs}"
    assert written.read_bytes() == b"\xb5m {other} {{\r\n" + line + b"\r\n"
    assert record.runs[0].best == 0.33 and Path("in/deck.inp").read_bytes() == deck


@pytest.mark.parametrize(
    ("deck", "keys", "message"),
    [
        ("{widht} {alloy}", {}, r"is \{widht\} meant for it"),
        ("{alloy}\n{width:5.4f}", {}, r"deck:2: .*wider than its 5 columns"),
        ("{width}\n\n{alloy:.3f}", {}, r"deck:3: \{alloy:.3f\} cannot write 'S235'"),
        ("nothing", {}, "deck has no placeholder"),
        ("{width} {alloy}", {"output": "deck"}, "cannot be the output too"),
        ("{width} {alloy}", {"output": "../out"}, "must lie in the working folder"),
        ("{width} {alloy}", {"output": {"patterns": {"value": "mass"}}}, "needs one group"),
        ("{width} {alloy}", {"output": {"patterns": {"mass": "(.*)"}}}, "unknown output 'value'"),
    ],
)
def test_a_template_or_an_output_that_cannot_work_is_refused(write, deck, keys, message):
    write("deck", deck)
    with pytest.raises(InputError, match=message):
        read_study(study_of(1, command=["cat", "deck"], variables=BEAM, templates=["deck"], **keys))


MASS = {"value": "mass", "limits": {"sag": {"high": 0}}}
PATTERNS = {"value": r"mass = (\S+)", "constraints": {"sag": r"^sag +(\S+)$"}}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ('{"value": 1500, "constraints": {"sag": -0.25}}', {}),
        ('\ufeff{\r\n "Value": 1.5e3,\r\n "constraints": {"sag": -0.25}\r\n}', {}),
        ('{"value": 9}\n{"value": 1500, "constraints": {"sag": -0.25}}\n', {}),
        ('{"r": {"mass": 1500, "sag": -0.25}}', {"value": "r.mass", "limits": {"r.sag": {"high": 0}}}),
        ("step,value,constraints.sag\n1,9,9\n2,1500,-0.25\n\n", {"take": {"constraints.sag": "last"}}),
        ("Results\r\n\r\nMASS;Sag\r\n1500,0;-0,25\r\n", MASS),
        ("name,number\nvalue,1500\nconstraints.sag,-0.25", {}),
        ("  value   constraints.sag\n  1.5D+03   -2.5d-1", {}),
        ("Run 7,,\n,,\nstep,Mass,sag\n-,kg,mm\n1,9,9\n2,1500,\u22120.25\n", MASS | {"take": {"sag": "last"}}),
        (
            "# Solver 1.2\n# step  mass  sag\n1 9 9\n# step  mass  sag\n2 1500 -0.25 \n# Done in 3 s",
            MASS | {"take": {"sag": "min"}},
        ),
        ("\tmass\tsag\t\n\t1500\t-0,25\t\n", MASS),
        ("alloy,mass,sag\nAl,9,-0.25\nAl,1500,-0.25", MASS),
        ("sep=;\nResults;;\nname;value;unit\nmass;1500,0;kg\nsag;-0,25;mm\nstatus;ok;", MASS),
        ("number,name,\n1500,mass,\n-0.25,sag,\n", MASS),
        ("mass: 1500 kg\nsag: -0.25 mm", MASS),
        ("mass = 9\r\nmass = 1.5D+03 kg\r\nsag  -0.25\r\n", {"patterns": PATTERNS}),
    ],
)
def test_an_output_file_is_read_as_programs_write_it(write, text, keys):
    write("out", "").write_bytes(text.encode())
    row = read_results(Reading(Output(file="out", **keys)), "")
    assert (row.value, row.violation, list(row.constraints.values())) == (1500, 0, [-0.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value,unit\nmass,1500,kg\nsag,-0.25,mm", "gave no value: choose from mass, sag"),
        ("value\tsag\n1,500\t-0.25", "both 1,500 and -0.25"),
        ("value;sag\n1.500;-0,25", "both -0,25 and 1.500"),
        ("value,sag\n1500,5,-0,25", "does not fit its headings"),
        ("step value\n1 9\ndiverged", "does not fit its headings"),
        ("value,value\n1,2", "two columns called 'value'"),
        ("# value 1", "nothing but comments"),
    ],
)
def test_a_table_that_could_be_misread_gives_no_value(write, text, message):
    with pytest.raises(InputError, match=message):
        read_results(Reading(Output(file=write("out", text).name)), "")


@pytest.mark.parametrize(
    ("script", "keys", "message"),
    [
        ("true", {}, "did not write out.csv"),
        (": > out.csv", {}, "left out.csv empty"),
        ("echo 1,2 > out.csv", {}, "wrote out.csv without headings"),
        ("printf 'mass,x\\n1,2' > out.csv", {}, "gave no value"),
        ("printf 'a,value,b\\n1,2,3\\n4,5' > out.csv", {}, "wrote out.csv"),
        ("echo 'mass = ****' > out.csv", {"patterns": {"value": "= (.*)"}}, "gave '****' for value"),
        ("echo diverged > out.csv", {"patterns": PATTERNS}, "wrote nothing in out.csv that matches"),
    ],
)
def test_an_output_without_the_value_fails_its_evaluation(make, write, script, keys, message):
    write("out.csv", "1")  # An earlier try by hand must not count.
    command = ["sh", "-c", script, "{width}", "{alloy}", "out.csv"]
    (run,) = make(study_of(1, command=command, variables=BEAM, output={"file": "out.csv"} | keys)).runs
    assert run.cause.startswith(f"every evaluation failed: sh {message}")


@pytest.mark.parametrize("workers", [0, 2])
def test_every_evaluation_is_in_the_table_and_the_best_and_failed_folders_are_kept(make, program, workers):
    record = make(study_of(30, **program, keep=["best", "failed"]), workers=workers)
    table, entry = studies.load(record.folder, "evaluations"), record.detail(record.runs[0])
    assert sorted(f"{row.width} {row.alloy}" for row in table.itertuples()) == sorted(calls())
    failed, sound = table[table.failure.notna()], table[table.failure.isna()]
    assert set(failed.failure) == {"./sim exited with code 3"} and failed.value.isna().all()
    assert sound.value.equals(sound.width) and sound["constraints.sag"].equals(-sound.width)
    assert (table.seconds > 0).all() and ",'=1+1," in (record.folder / "evaluations.csv").read_text()
    kept = {
        path.name: float((path / "width.txt").read_text()) for path in (record.folder / entry.kept).iterdir()
    }
    assert kept == {"best": entry.best} | {f"failed-{i}": table.width[i] for i in failed.index}
    assert (record.folder / entry.kept / f"failed-{failed.index[0]}/stderr.txt").read_text() == "too wide\n"


@pytest.mark.parametrize(
    ("n", "own", "shared"),
    [
        (100, {}, {}),
        (30, {"parallel": 1, "start": {"width": 1.0, "alloy": "Al"}, "maximize": True}, {}),
        (45, {"parallel": 4, "deterministic": True}, {"islands": {"count": 3}}),
        (30, {"noisy": True}, {}),
        (40, {}, {"settings": {"solver": "scipy-de"}}),
    ],
)
def test_a_study_of_n_evaluations_is_extended_to_twice_that_with_n_more_calls(
    make, program, capsys, n, own, shared
):
    first = make(study_of(n, **program, **own) | shared)
    before = studies.load(first.folder, "evaluations")
    assert len(calls()) == n
    record = make(study_of(2 * n, **program, **own) | shared)
    (run,), table = record.runs, studies.load(record.folder, "evaluations")
    assert len(calls()) == len(table) == run.evaluations == 2 * n and run.earlier_evaluations == n
    assert len(before.merge(table)) == n and run.failed_evaluations == table.failure.notna().sum()
    if "noisy" not in own:
        assert run.best == (table.value.max() if "maximize" in own else table.value.min())
    conclude(record)
    assert "may differ from a fresh one" in capsys.readouterr().err
    assert len(make(study_of(2 * n + 9, **program, **own) | shared).runs) == 1 and len(calls()) == 2 * n + 9
    with pytest.raises(InputError, match="can only be raised"):
        make(study_of(2 * n, **program, **own) | shared)


def test_an_extension_that_is_interrupted_loses_nothing(make, program, monkeypatch, untimed):
    from studies._runs.run import ActiveRun

    program["parallel"] = 2
    for out in ("undisturbed", "out"):
        make(study_of(20, **program), out)
    undisturbed, take_slice = make(study_of(40, **program), "undisturbed"), ActiveRun._slice

    async def failing(*arguments):
        if len(calls()) >= 70:
            raise StudyError("the power failed")
        return await take_slice(*arguments)

    with monkeypatch.context() as patch, pytest.raises(StudyError):
        patch.setattr(ActiveRun, "_slice", failing)
        make(study_of(40, **program))
    assert untimed(make(study_of(40, **program)).folder) == untimed(undisturbed.folder) and len(calls()) == 80


def known_of(write, text, **keys):
    write("earlier.csv", "").write_bytes(text.encode())
    problem = {"command": ["echo", "{width}", "{alloy}"], "variables": BEAM, "known": "earlier.csv"} | keys
    (spec,) = read_study(study_of(1, **problem)).problems
    return [(spec.solution(cell), row.value, row.constraints) for cell, row, *_ in spec.known]


@pytest.mark.parametrize(
    "text",
    [
        "width,alloy,value,constraints.sag\n0.5,Al,12.5,-1\n1.25,S235,1e20,2\n",
        "\ufeffEarlier runs\r\n\r\nAlloy;Width;VALUE;constraints.sag;\r\n"
        "AL;0,5;12,5;-1;\r\n;;;;\r\ns235;1,25;1E+20;2;",
        "width,alloy,value,constraints.sag\n[mm],-,kg/m2,1/s\n0.5,Al,12.5,-1\n1.25,S235,1e20,2\n",
        'note\tvalue\tx.width\tx.alloy\tconstraints.sag\n"a, b"\t12.50\t.5\tAl\t-1\n\t1e20\t1.25\tS235\t2',
    ],
)
@pytest.mark.filterwarnings("ignore:.*not used. note")
def test_known_evaluations_are_read_as_people_save_them(write, text):
    assert known_of(write, text) == [
        ({"width": 0.5, "alloy": "Al"}, 12.5, {"sag": -1}),
        ({"width": 1.25, "alloy": "S235"}, 1e20, {"sag": 2}),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("widht,alloy,value\n1,Al,2", r"earlier\.csv:1: has no column 'width'; did you mean 'widht'"),
        ("width,alloy,value,value\n1,Al,2,3", r"earlier\.csv:1: has two columns called 'value'"),
        ("width,alloy,value\n1,Al,2\nwide,Al,2", r"earlier\.csv:3: expected a number under width"),
        ("width,alloy,value\n,Al,2", r"earlier\.csv:2: .*width"),
    ],
)
def test_a_mistake_in_the_known_evaluations_is_named_with_its_line(write, text, message):
    with pytest.raises(InputError, match=message):
        known_of(write, text)


def test_known_evaluations_outside_the_ranges_are_left_out_with_a_warning(write):
    with pytest.warns(InputWarning, match="line 3 .* is left out.*: 4$"):
        assert len(known_of(write, "width,alloy,value\n1,Al,2\n3,Al,1\n1,Ti,1")) == 1


def test_a_table_without_known_evaluations_says_so(write):
    with pytest.warns(InputWarning, match=r"earlier\.csv:1: has no evaluations"):
        assert known_of(write, "width,alloy,value\n") == []


@pytest.mark.parametrize("heading", ["SAG", "Constraints.Sag"])
def test_a_known_constraint_is_the_programs_in_any_letter_case(write, heading):
    text, output = f"width,alloy,value,{heading}\n1,Al,2,3", {"limits": {"sag": {"high": 5}}}
    assert known_of(write, text, output=output)[0][2] == {"sag": 3}


def test_a_column_of_known_evaluations_that_is_not_used_is_named(write):
    with pytest.warns(InputWarning, match=r"earlier\.csv:1: these columns are not used: stress\. "):
        known_of(write, "width,alloy,stress,value,seconds\n1,Al,5,2,9")


@pytest.mark.filterwarnings("ignore:.*not used. note")
def test_one_studys_table_is_anothers_known_evaluations(make, program):
    first = make(study_of(30, **program), "first")
    record = make(study_of(1, **program, known="results/first/evaluations.csv"))
    assert len(calls()) == 31 and record.runs[0].evaluations == 1
    assert record.runs[0].best <= first.runs[0].best


def test_a_notebook_passes_a_closure_a_start_and_known_points(write, capsys):
    def cost_with(goal):
        def cost(a, b, shape):
            Path("a.txt").write_text(repr(a))
            return (a - goal) ** 2 + 1e-4 * b

        return cost

    space = {"a": hinosf.Real(0, 1), "b": (0, 1), "shape": hinosf.Categorical([min, max])}
    problem = {
        "variables": space,
        "start": {"a": 0.9, "b": 0.5, "shape": max},
        "known": pd.DataFrame({"a": [0.1, 0.6], "b": 0.0, "shape": min, "value": [0.04, 0.09]}),
        "keep": ["best"],
    }

    async def cell(goal, evaluations):  # A notebook's event loop is running.
        return studies.run(study_of(evaluations, objective=cost_with(goal), **problem), workers=0)

    asyncio.run(cell(0.3, 40))
    runs = asyncio.run(cell(0.3, 80))
    folder, printed = Path(runs.attrs["folder"]), capsys.readouterr().out
    assert runs["x.a"][0] == pytest.approx(0.3, abs=1e-3) and studies.load(folder).equals(runs)
    assert "better than that of the start (0.36005)" in printed
    assert float((folder / "kept/cost/hinosf-1/best/a.txt").read_text()) == runs["x.a"][0]
    report = (folder / "report.html").read_text()
    assert (
        "The largest changes of the value come from a" in report and "may differ from a fresh one" in report
    )
    assert "Who spent the evaluations" in report
    designs = pd.read_csv(folder / "exports/designs-1.csv")
    assert len(designs) > 1 and np.allclose(designs.a, 0.3, atol=0.1)
    with pytest.raises(InputError, match="cost: goal changed"):
        asyncio.run(cell(0.4, 80))


def test_a_closure_reaches_rays_workers(make, untimed):
    centre = np.array([0.25, 0.5])
    study = study_of(
        60, objective=lambda x, power: np.sum((x - centre) ** power), bounds=[[0, 1]] * 2, args=[2]
    )
    assert untimed(make(study, "ray", workers=2).folder) == untimed(make(study).folder)


def test_a_notebook_shows_progress_at_once_on_one_line(make, monkeypatch, capsys):
    import time

    monkeypatch.setattr("studies._runs.progress.in_a_notebook", lambda: True)
    monkeypatch.setattr("studies._driver._TICK_SECONDS", 0.0)
    make(study_of(10, objective=lambda x: time.sleep(0.011) or x[0], bounds=[[0, 1]]))
    assert re.search(r"\r0/1 runs \(\d+%\), best ", capsys.readouterr().err)


def test_a_permutation_is_in_the_table_as_the_function_gets_it(make):
    seen = []
    record = make(study_of(5, objective=lambda x: seen.append(x.tolist()) or x[0], permutation=3))
    assert studies.load(record.folder, "evaluations")[["x0", "x1", "x2"]].to_numpy().tolist() == seen
    (solution,) = studies.load(record.folder, "solutions").to_dict("records")
    assert solution["from_zero"] in seen and solution["solution"] == [n + 1 for n in solution["from_zero"]]


def test_a_kinds_sheet_and_encoding_are_keys_and_its_second_file_is_an_input(make, write):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["order", "grade", "duration"], ["a", "Ł", 1], ["b", "B", 2], ["c", "Ł", 1]):
        (book["2026"] if "2026" in book else book.create_sheet("2026")).append(row)
    book.save("week.xlsx")
    write("costs.csv", "").write_bytes(",Ł,B\nŁ,0,5\nB,7,0\n".encode("cp1250"))
    problem = "{kind: order-schedule, file: week.xlsx, sheet: 2026, changeovers: costs.csv, encoding: cp1250}"
    record = make(write("study.yaml", f"budget: {{evaluations: 50}}\nproblems: [{problem}]"))
    assert record.runs[0].best == 5 and list(record.problems["week"].inputs) == ["week.xlsx", "costs.csv"]
