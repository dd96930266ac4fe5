"""A file that evaluations write is no input, and no evaluation finds an old one."""

import sys

import pytest

import studies

MESHER = '#!/bin/sh\nawk -v w="$1" \'BEGIN { if (w >= 2) print w > "mesh.txt" }\'\n'
FLOW = """
    import json, subprocess, sys
    subprocess.run(["./mesher", sys.argv[1]], check=True)
    print(json.dumps({"value": float(sys.argv[1]), "stress": 300 / float(open("mesh.txt").read())}))
"""
WALL = {"variables": {"wall": [1, 9]}, "limits": {"stress": {"high": 100}}}
PROGRAM = WALL | {"command": [sys.executable, "-S", "flow.py", "{wall}"]}
FUNCTION = """
    def flow(wall):
        if wall >= 2:
            with open("mesh.txt", "w") as file:
                file.write(str(wall))
        return {"value": wall, "stress": 300 / float(open("mesh.txt").read())}
"""


def thin_rows(record):
    rows = studies.load(record.folder, "evaluations")
    return rows[rows.wall < 2]


@pytest.fixture
def stale(write):
    write("mesher", MESHER, executable=True)
    write("flow.py", FLOW)
    write("model.py", FUNCTION)
    return write("mesh.txt", "5.0")


@pytest.mark.parametrize("problem", [PROGRAM, WALL | {"objective": "model.py:flow"}])
@pytest.mark.parametrize("start", [[5, 1.5], [1.5, 5]])
def test_an_evaluation_that_writes_no_mesh_finds_none(make, stale, problem, start):
    study = {"budget": {"evaluations": 12}, "problems": [problem | {"start": [{"wall": it} for it in start]}]}
    record = make(study)
    assert len(thin_rows(record)) > 0
    assert thin_rows(record).value.isna().all()
    assert record.runs[0].best >= 3
    assert stale.read_text() == "5.0"
    stale.unlink()
    assert make(study).runs == record.runs


def test_a_quick_function_does_not_find_the_last_evaluations_file(make, stale):
    stale.unlink()
    problem = WALL | {"objective": "model.py:flow"}
    record = make({"sweep": {}, "budget": {"evaluations": 700}, "problems": [problem]})
    assert len(thin_rows(record)) > 50
    assert thin_rows(record).value.isna().all()


@pytest.mark.parametrize("edit", ["sed -i s/W/{wall}/ deck.txt", "echo {wall} >> deck.txt"])
def test_a_deck_that_is_edited_in_place_stays_an_input(make, write, edit):
    write("deck.txt", "100\nW\n")
    command = ["sh", "-c", f"{edit}; awk '{{{{ sum += $1 }}}} END {{{{ print sum }}}}' $0", "deck.txt"]
    record = make(
        {"budget": {"evaluations": 5}, "problems": [{"command": command, "variables": {"wall": [1, 9]}}]}
    )
    rows = studies.load(record.folder, "evaluations")
    assert list(rows.value) == pytest.approx(list(100 + rows.wall), rel=1e-5)


def test_a_file_that_is_listed_stays_an_input(make, stale):
    problem = PROGRAM | {"files": ["mesh.txt"], "start": [{"wall": 5}, {"wall": 1.5}]}
    assert thin_rows(make({"budget": {"evaluations": 4}, "problems": [problem]})).value.notna().all()


def test_a_script_that_code_names_is_sent_and_watched(make, write):
    write("flow.py", 'import subprocess, sys\nsubprocess.run([sys.executable, "-S", "mesh.py", sys.argv[1]])')
    write("mesh.py", 'import sys\nif __name__ == "__main__":\n    print(2 * float(sys.argv[1]))')
    problem = {"command": PROGRAM["command"], "variables": {"wall": [1, 9]}, "start": {"wall": 4}}
    study = {"budget": {"evaluations": 1}, "problems": [problem]}
    assert make(study).runs[0].best == 8
    write("mesh.py", 'import sys\nif __name__ == "__main__":\n    print(3 * float(sys.argv[1]))')
    with pytest.raises(ValueError, match=r"mesh\.py changed"):
        make(study)


@pytest.mark.parametrize("script", ["mv deck.txt fort.5; cat fort.5", "cat deck.txt; rm deck.txt spare.txt"])
def test_an_input_that_is_renamed_or_cleaned_up_stays_an_input(make, write, script):
    write("deck.txt", "7")
    write("spare.txt", "8")
    problem = {
        "command": ["sh", "-c", script, "deck.txt", "spare.txt", "{wall}"],
        "variables": {"wall": [1, 9]},
    }
    record = make({"budget": {"evaluations": 4}, "problems": [problem]})
    assert list(studies.load(record.folder, "evaluations").value) == [7] * 4
    assert not any(record.products.values())


@pytest.mark.parametrize("before", ["", "cp out.txt out.bak;"])
@pytest.mark.parametrize("start", [[5, 1.5], [1.5, 5]])
def test_an_old_result_that_is_added_to_or_backed_up_is_not_the_answer(make, write, before, start):
    write("out.txt", "0.5\n")
    solver = f"awk 'BEGIN {{{{ if ({{wall}} >= 2) print {{wall}} {'>' if before else '>>'} \"out.txt\" }}}}'"
    problem = {
        "command": ["sh", "-c", f"{before} {solver}; tail -1 out.txt", "out.txt"],
        "variables": {"wall": [1, 9]},
    }
    record = make(
        {"budget": {"evaluations": 8}, "problems": [problem | {"start": [{"wall": it} for it in start]}]}
    )
    assert record.runs[0].best >= 2
    assert thin_rows(record).value.isna().all()
