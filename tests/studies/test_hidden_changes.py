"""A change that no file shows is settled by one earlier point, and masking alters no result."""

import json
import os
import random
import re
import sys
from collections import defaultdict

import numpy as np
import pytest

import studies
from hinosf import InputError

SIM = """
    #!/bin/sh
    echo >> {calls}
    awk -v x="$1" -v k="$3" 'BEGIN {{ print (x - 1) ^ 2 + (k == "cost" ? 9 : k + 0) }}'
"""


@pytest.fixture
def calls(write):
    write("sim", SIM.format(calls=(calls := write("far/calls", ""))), executable=True)
    return lambda: len(calls.read_text())


def study(*words, **keys):
    problem = {"command": ["./sim", "{x}", *words], "variables": {"x": [0, 2]}}
    return {"budget": {"evaluations": 4}, "problems": [problem]} | keys


@pytest.mark.parametrize(
    ("flag", "old", "new"),
    [
        ("--key", "128", "256"),
        ("--sig", "1e-3", "250"),
        ("--key", "mass", "cost"),
        ("--token", "1234", "5678"),
    ],
)
def test_a_word_that_alters_the_value_is_a_change_whatever_its_flag(make, calls, flag, old, new):
    first = make(study(flag, old))
    with pytest.raises(InputError, match=r"has changed|and is now"):
        make(study(flag, new))
    assert make(study(flag, old)).runs == first.runs


def test_a_new_token_costs_one_call_and_the_same_token_none(make, calls):
    for token, total in [("abcd1234old", 4), ("abcd1234old", 4), ("abcd1234new", 5), ("abcd1234new", 5)]:
        assert make(study("--token", token)).finished
        assert calls() == total


def test_runs_under_two_values_of_the_environment_are_not_pooled(make, calls, monkeypatch):
    monkeypatch.setenv("LOAD", "100")
    folder = make(study("--load", "{env:LOAD}")).folder
    monkeypatch.setenv("LOAD", "500")
    with pytest.raises(InputError, match=r"the value was 10\d.*, and is now 50\d"):
        make(study("--load", "{env:LOAD}", repeats=2))
    assert len(studies.load(folder)) == 1


@pytest.mark.parametrize("keys", [{}, {"baselines": ["random"], "repeats": 2}])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_captured_key_is_a_change_with_a_log_or_without(make, keys, unit):
    def given(key):
        problem = {"objective": lambda x: unit * (x[0] + {"mass": 1, "cost": 2}[key]), "bounds": [[0, 1]]}
        return {"budget": {"evaluations": 30}, "problems": [problem]} | keys

    make(given("mass"))
    with pytest.raises(InputError, match="has changed"):
        make(given("cost"))


def test_an_algorithms_masked_word_is_checked_by_one_run(make, calls):
    def given(key, token):
        command = ["./sim", "{a}", "--key", key, "--token", token, "{instance}"]
        return {"algorithm": {"command": command}, "instances": [1, 2], "settings": {"a": 3}}

    make(given("mass", "abcd1234old"))
    make(given("mass", "abcd1234new"))
    assert calls() == 3
    with pytest.raises(InputError, match="was 4, and is now 13"):
        make(given("cost", "abcd1234new"))


@pytest.mark.parametrize("keys", [{"sweep": {}, "budget": {"evaluations": 8}}, {"repeats": 2}, {}])
def test_another_program_on_the_path_is_refused(make, write, monkeypatch, tmp_path, keys):
    monkeypatch.setenv("PATH", f"{tmp_path / '.bin'}:{os.environ['PATH']}")
    problem = {"command": ["mysim", "{x}", "{y}"], "variables": {"x": [0, 1], "y": [0, 1]}}
    first = {"budget": {"evaluations": 4}, "problems": [problem]} | ({"sweep": {}} if "sweep" in keys else {})
    for factor in (0, 5):
        script = f"""#!/bin/sh\nawk -v x="$1" -v y="$2" 'BEGIN {{ print x + {factor} * y }}'\n"""
        write(".bin/mysim", script, executable=True)
        if not factor:
            folder = make(first).folder
    with pytest.raises(InputError, match="has changed"):
        make(first | keys)
    assert list(studies.load(folder).evaluations) == [4]


def test_a_raised_sweep_checks_its_other_outputs_too(make, monkeypatch):
    def given(count):
        problem = {
            "objective": lambda a: {"mass": a, "sag": a * float(os.getenv("SAG"))},
            "variables": {"a": [0, 1]},
        }
        return {"sweep": {}, "budget": {"evaluations": count}, "problems": [problem]}

    monkeypatch.setenv("SAG", "1")
    make(given(4))
    monkeypatch.setenv("SAG", "2")
    with pytest.raises(InputError, match="sag was"):
        make(given(8))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            {"variables": {"x": [0, 2]}},
            {"variables": {"x": [0, 3]}},
            r"variables\.x\.high was 2\.0 and is now 3\.0",
        ),
        (
            {"limits": {"value": {"high": 9}}},
            {"limits": {"value": {"high": 8}}},
            r"'s limits\.value\.high was 9\.0 and is now 8\.0",
        ),
    ],
)
def test_a_changed_question_is_named_by_its_key_and_both_values(make, calls, capsys, old, new, message):
    def given(keys):
        return study() | {"problems": [study()["problems"][0] | keys]}

    make(given(old))
    make(given(new))
    assert re.search(message, capsys.readouterr().err)


def test_numbers_and_ordinary_words_are_never_masked(make, write, monkeypatch):
    monkeypatch.setenv("LOAD", "500")
    answer = json.dumps({"value": 500, "note": "500 by mass, key=abs"})
    write("sim", f"#!/bin/sh\necho '{answer}' | tee out.txt", executable=True)
    given = study("{env:LOAD}", "--key", "mass", "--sig", "250")
    given["problems"][0]["keep"] = "best"
    record = make(given)
    assert studies.load(record.folder, "evaluations").note[0] == "500 by mass, key=abs"
    assert next(record.folder.glob("kept/*/*/best/out.txt")).read_text() == answer + "\n"
    assert "250" in record.study.text


def stored(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("name", ["token", "t"])
def test_a_token_as_a_fixed_variable_reaches_only_the_program(write, tmp_path, capsys, name):
    write("sim", '#!/bin/sh\ntest "${#3}" -eq 13 && echo $1\n', executable=True)
    problem = {"command": ["./sim", "{x}", "--token", f"{{{name}}}"], "keep": "best"}
    for token in ("sk12345678abc", "sk87654321abc"):
        problem |= {"variables": {"x": [0, 1], name: token}, "start": {"x": 0.25, name: token}}
        runs = studies.run({"budget": {"evaluations": 1}, "problems": [problem]}, out="out", workers=0)
        assert list(runs.best) == [0.25]
        assert token.encode() not in stored(tmp_path / "out")
        assert token not in "".join(capsys.readouterr())


def test_a_token_as_a_setting_reaches_only_the_target(write, tmp_path):
    def target(settings, instance, seed):
        return settings["a"] + (len(settings["api_key"]) != 13)

    default = {"a": 0.5, "api_key": "sk12345678abc"}
    tuned = studies.tune(target, {"a": (0.0, 1.0)}, default=default, max_runs=30, out="out")
    assert tuned.runs.best.max() <= 1
    assert tuned.settings["api_key"] == "sk12345678abc"
    assert b"sk12345678abc" not in stored(tmp_path / "out")


@pytest.mark.parametrize("keys", [{}, {"sweep": {}}])
def test_a_change_shows_through_noise_that_has_no_seed(make, monkeypatch, keys):
    def f(x, load):
        return (x[0] - float(os.getenv("GOAL"))) ** 2 + random.SystemRandom().gauss(0, 0.003)

    def given(token):
        problem = {"objective": f, "bounds": [[0, 1]], "args": [f"--token={token}"]}
        return {"budget": {"evaluations": 30}, "problems": [problem]} | keys

    monkeypatch.setenv("GOAL", "0.3")
    make(given("abcd1234old"))
    assert make(given("abcd1234new")).finished
    monkeypatch.setenv("GOAL", "1.5")
    with pytest.raises(InputError, match="has changed"):
        make(given("abcd1234next"))


def by_default(goal):
    goals = defaultdict(lambda: goal)
    return lambda x: (x[0] - goals.default_factory()) ** 2


def by_order(goal):
    goals = dict.fromkeys(sorted([0.3, 0.8], key=lambda it: it != goal))
    return lambda x: (x[0] - next(iter(goals))) ** 2


def by_an_altered_array(goal):
    work = np.array([goal, 0.0])

    def f(x):
        work[1] = x[0]
        return (work[1] - work[0]) ** 2

    return f


@pytest.mark.parametrize("objective", [by_default, by_order, by_an_altered_array])
def test_what_a_hash_leaves_out_of_a_captured_value_is_checked(make, objective):
    def given(goal):
        return {
            "budget": {"evaluations": 20},
            "problems": [{"objective": objective(goal), "bounds": [[0, 1]]}],
        }

    make(given(0.3))
    with pytest.raises(InputError, match="changed"):
        make(given(0.8))


@pytest.mark.parametrize("secret", ["it's-AAAAq", 'p@ss w"AAAAq', "tab\té\\AAAAq", "lgAAAAq"])
def test_a_secret_is_masked_however_it_is_quoted(write, tmp_path, secret):
    script = "import json, sys\nit = sys.argv[3]\nprint(repr(it), json.dumps(it), file=sys.stderr)\n"
    write("sim.py", script + "open('log.bin', 'w').write('\\0' + it)\nopen(it + '.txt', 'w')\nsys.exit(1)")
    problem = {
        "command": [sys.executable, "-S", "sim.py", "{x}", "--pass", secret],
        "variables": {"x": [0, 1]},
    }
    text = json.dumps({"budget": {"evaluations": 1}, "problems": [problem | {"keep": "failed"}]})
    studies.run(write("study.yaml", text), out="out", workers=0)
    assert b"AAAAq" not in stored(tmp_path / "out")
    assert not list((tmp_path / "out").rglob("*AAAAq*"))
