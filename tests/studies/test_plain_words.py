"""A study says why it ended, what it reused, and what to do about a fault."""

import pytest

from hinosf import InputError
from hinosf.problems import InputWarning
from studies._modes.optimising import best_solutions
from studies._record.failures import failures
from studies._support.passwords import Secrets

AWK = {"command": ["awk", "-v", "c={env:LOAD}", "BEGIN{{print ({x} - c)^2}}"], "variables": {"x": [0, 5]}}
OWN = {"objective": "m.py:f", "variables": {"x": [0, 1]}}


def study(problem, **budget):
    return {"budget": {"evaluations": 4} | budget, "problems": [problem]}


@pytest.fixture(autouse=True)
def model(write):
    write("m.py", "def f(x): return 1.0\ndef broken(x): raise KeyError('mesh')")


@pytest.mark.parametrize("key", ["known", "files"])
def test_an_input_that_the_study_would_overwrite_is_refused_before_any_run(make, key):
    table = make(study(OWN)).folder / "evaluations.csv"
    before, name = table.read_text(), "results/out/evaluations.csv"
    with pytest.raises(InputError, match="would overwrite"):
        make(study(OWN | {"name": "g", key: name if key == "known" else [name]}))
    assert table.read_text() == before and make(study(OWN)).finished


def test_a_rerun_says_that_it_ran_nothing(make, monkeypatch, capsys):
    monkeypatch.setenv("LOAD", "1")
    make(study(AWK))
    assert "LOAD" not in capsys.readouterr().err
    make(study(AWK))
    assert "Nothing was run" in capsys.readouterr().err
    monkeypatch.delenv("LOAD")
    with pytest.raises(InputError, match="LOAD is not set") as refusal:
        make(study(AWK, evaluations=9))
    assert "changed" not in str(refusal.value)


def test_a_template_gets_a_secret_that_is_not_kept(make, write, monkeypatch):
    monkeypatch.setenv("LOGIN", "hunter22")
    write("in.txt", "{x} {env:LOGIN} ${env:LOGIN}")
    words = ["grep", "-c", "hunter[2]2 [$].env", "in.txt"]
    record = make(
        study({"command": words, "templates": ["in.txt"], "variables": {"x": [0, 1]}, "keep": "best"})
    )
    (kept,) = record.folder.glob("kept/*/*/best/in.txt")
    assert record.runs[0].best == 1 and " *** $" in kept.read_text()


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_a_secret_is_masked_in_wide_text(encoding):
    secrets, data = Secrets(["--token=hunter22"]), "é hunter22\n".encode(encoding)
    assert secrets.masked_file(data).decode(encoding) == "é ***\n"
    assert "***" in secrets.masked(data.decode(errors="replace"))


def test_a_run_that_fails_from_its_start_gets_a_hint_and_only_the_users_frames(make):
    text = failures(make(study(OWN | {"objective": "m.py:broken", "retries": 1}, evaluations=30)))
    assert "`start`" in text and "During handling" not in text and "user_problem" not in text


def test_a_run_that_patience_ended_says_so(make):
    assert "patience ended the run" in best_solutions(make(study(OWN, evaluations=200, patience=5)))


def test_a_table_of_known_rows_is_explained(make, write):
    def read(text):
        write("k.csv", text)
        return make(study(OWN | {"known": "k.csv"}), out=str(len(text)))

    assert read("x,value\n0.5,failed\n0.2,1").finished
    with pytest.raises(InputError, match="or nothing, for a failed"):
        read("x,value\n0.5,diverged")
    with pytest.raises(InputError, match="under the heading value"):
        read("x,cost\n0.5,1")
    with pytest.warns(InputWarning) as caught:
        read("x,value\n500,1")
    assert any("every known evaluation" in str(it.message) for it in caught)
