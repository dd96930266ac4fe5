"""`studies.Study` and `studies.minimize`."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hinosf
import studies

ROOT = Path(__file__).resolve().parents[2]
SPHERE = {"function": "sphere", "dim": 2}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(write):
    pass


def test_a_file_and_python_give_the_same_study(write):
    text = "name: one\nbudget: {evaluations: 50}\nproblems: [{function: sphere, dim: 2}]"
    read = studies.Study.read(write("study.yaml", text))
    built = studies.Study(name="one", budget={"evaluations": 50}, problems=[SPHERE])
    assert read.model_dump() == built.model_dump()
    assert built.budget.evaluations == 50
    assert read.run(workers=0).fun == pickle.loads(pickle.dumps(built)).run(workers=0, out="two").fun


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"budgett": {}}, "did you mean 'budget'"),
        ({"budget": {"evaluations": 0}}, "budget.evaluations"),
        ({"problems": [{"function": "spere", "dim": 2}]}, "did you mean 'sphere'"),
    ],
)
def test_a_mistake_is_refused_when_the_study_is_made(keys, cause):
    with pytest.raises(ValueError, match=cause):
        studies.Study(**{"problems": [SPHERE]} | keys)


def test_a_key_that_is_changed_later_is_honoured():
    study = studies.Study(budget={"evaluations": 20}, problems=[{"objective": sum, "bounds": [(0, 1)]}])
    study.budget.evaluations, study.problems[0].maximize = 30, True
    result = study.model_copy(update={"repeats": 2}).run(workers=0)
    assert result.runs.evaluations.tolist() == [30, 30]
    assert result.fun > 0.9


def test_a_study_from_python_is_not_held_to_the_limits_of_a_file():
    assert (
        len(studies.Study(problems=[{"objective": sum, "bounds": [(0, 1)] * 9000}]).problems[0].bounds)
        == 9000
    )


@pytest.mark.parametrize(
    ("function", "space"),
    [
        (lambda x: (x[0] - 1) ** 2 + x[1], [(-5, 5), (0, 1)]),
        (lambda point: (point["a"] - 1) ** 2 + point["b"], {"a": (-5, 5), "b": hinosf.Integer(0, 3)}),
        (lambda a, seed=0: (a - 1) ** 2 + seed, {"a": hinosf.Real(0.1, 5, log=True)}),
        (lambda a, kind: kind(a - 1), {"a": (-5, 5), "kind": hinosf.Categorical([np.exp, np.square])}),
        (lambda bits: float(bits.sum()), hinosf.Binary(6)),
        (lambda order: float(abs(order - np.arange(4)).sum()), hinosf.Permutation(4)),
    ],
    ids=["array", "dict", "no seed", "objects", "bits", "order"],
)
def test_minimize_calls_a_function_as_the_library_does_and_returns_its_point(function, space):
    result = studies.minimize(function, space, max_evaluations=150, workers=0)
    is_named = isinstance(result.x, dict) and function.__code__.co_varnames[0] != "point"
    assert (function(**result.x) if is_named else function(result.x)) == result.fun
    assert result.fun < 0.003


def test_minimize_takes_the_librarys_keywords_and_resumes():
    calls = []

    def bowl(x, centre):
        calls.append(x)
        return float(((x - centre) ** 2).sum())

    keys = {"args": (np.ones(2),), "constraints": lambda x: x[0] - 0.5, "x0": np.zeros(2), "clones": 10}
    keys |= {"max_evaluations": 120, "workers": 0, "out": "bowl"}
    result = studies.minimize(bowl, [(-2, 2)] * 2, **keys)
    assert calls[0].tolist() == [0, 0]
    assert result.x == pytest.approx([0.5, 1], abs=0.02)
    assert result.runs.clones.tolist() == [10]
    assert studies.minimize(bowl, [(-2, 2)] * 2, **keys).fun == result.fun
    assert len(calls) == 120


@pytest.mark.parametrize(("keys", "cause"), [({"callback": print}, "callback"), ({"clone": 3}, "clones")])
def test_minimize_refuses_what_it_cannot_honour(keys, cause):
    with pytest.raises(ValueError, match=cause):
        studies.minimize(sum, [(0, 1)], **keys)


def test_the_stub_of_the_keys_is_current():
    made = subprocess.run(
        [sys.executable, ROOT / "tools/typed_keys.py"], capture_output=True, text=True, check=True
    )
    assert made.stdout == (ROOT / "studies/_file/typed_keys.pyi").read_text()


SCRIPT = """
import hinosf
import studies

problems = [{"function": "sphere", "dim": 2}]
study = studies.Study(name="a", problems=problems, budget={"evaluations": 50}, compare={"gamma": [0.1, 0.9]})
studies.Study(problems=[{"objective": lambda a: a, "variables": {"a": hinosf.Real(0, 1)}}], sweep={})
verdict: str = study.run(out="a", workers=0).verdict
names: list[str] = studies.minimize(sum, [(0, 1)], max_evaluations=9).plots
studies.Study(problems=problems, budgett={})  # wrong
studies.Study(problems=problems, budget={"evaluations": "many"})  # wrong
study.run(worker=2)  # wrong
studies.open("a").verdit  # wrong
studies.Studdy  # wrong
"""


def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(write):
    script = write("script.py", SCRIPT)
    said = subprocess.run(
        [sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True
    ).stdout
    wrong = {number for number, line in enumerate(script.read_text().splitlines(), 1) if "# wrong" in line}
    assert {int(line.split(":")[1]) for line in said.splitlines() if ": error:" in line} == wrong


def test_a_study_object_takes_cases_that_are_no_plain_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = {"objective": lambda a, load: a + load, "variables": {"a": [0, 1]}, "cases": {"load": (1, 3)}}
    result = studies.Study(problems=[problem], budget={"evaluations": 12}).run(workers=0)
    assert result.fun == pytest.approx(result.x["a"] + 2)
