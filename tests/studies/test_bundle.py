import zipfile
from pathlib import Path

import pytest

from hinosf import InputError
from studies._cli.bundling import bundle

SECRET = "hunter2-very-secret"
STUDY = """
budget: {evaluations: 12}
sweep: {}
problems:
  - {objective: "model.py:f", variables: {a: [0, 1]}}
  - {command: [./sim, --token, "{env:SIM_TOKEN}"], templates: deck.txt, variables: {a: [0, 1]}}
"""


@pytest.fixture
def folder(write, make, monkeypatch):
    monkeypatch.setenv("SIM_TOKEN", SECRET)
    write("model.py", "import helper\ndef f(a):\n    key = 'scale'\n    return a * helper.read(key)")
    write("helper.py", "def read(name):\n    return float(open(name + '.txt').read())")
    write("scale.txt", "3")
    write("deck.txt", "{a}")
    write("notes.txt", f"the password is {SECRET}")
    write("sim", "#!/bin/sh\necho $2 >&2\ncat deck.txt", executable=True)
    return make(write("study.yaml", STUDY)).folder


def test_a_bundle_repeats_its_study_and_holds_no_secret(folder, make, untimed, tmp_path):
    with zipfile.ZipFile(bundle(folder, None, None)) as archive:
        assert not any(SECRET.encode() in archive.read(name) for name in archive.namelist())
        assert "study/notes.txt" not in archive.namelist() and b"\nnumpy==" in archive.read("constraints.txt")
        for member in archive.infolist():
            Path(archive.extract(member, tmp_path / "far")).chmod(member.external_attr >> 16)
    again = make(tmp_path / "far/study/study.yaml", "again")
    assert untimed(again.folder) == untimed(tmp_path / "far/results")


@pytest.mark.parametrize(("name", "words"), [("scale.txt", "has changed"), ("study.yaml", "--study")])
def test_a_bundle_refuses_files_that_did_not_make_the_results(folder, write, name, words):
    write(name, "4")
    with pytest.raises(InputError, match=words):
        bundle(folder, None, None)


def test_a_study_from_python_is_bundled_if_its_function_is_in_a_file(write, make):
    write("model.py", "def f(a):\n    return a")
    problem = {"objective": "model.py:f", "variables": {"a": [0, 1]}}
    keys = {"sweep": {"points": 3}, "problems": [problem]}
    with zipfile.ZipFile(bundle(make(keys).folder, None, None)) as archive:
        assert {"study/study.yaml", "study/model.py"} <= set(archive.namelist())
    with pytest.raises(InputError, match="name its functions"):
        bundle(make(keys | {"problems": [problem | {"objective": lambda a: a}]}, "other").folder, None, None)
