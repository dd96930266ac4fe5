"""Secrets reach the user's program, and nothing that a study writes."""

import json

import pytest

import studies
from hinosf import InputError
from studies._support.passwords import Secrets, without_secrets

SIM = """
    #!/bin/sh
    echo "$@" >> {calls}
    echo "called with $* and $SIM_LICENCE_KEY" >&2
    [ $(wc -l < {calls}) = 2 ] && exit 1
    echo '{{"value": 1, "licence": "'$SIM_LICENCE_KEY'"}}'
    """


def study(*words, evaluations=4, **keys):
    problem = {"command": ["./sim", "{x}", *words], "variables": {"x": [0, 1]}} | keys
    return {"budget": {"evaluations": evaluations}, "settings": {"solver": "random"}, "problems": [problem]}


@pytest.fixture
def calls(write):
    write("sim", SIM.format(calls=(calls := write("far/calls", ""))), executable=True)
    return calls


def test_no_secret_is_in_any_file_or_message(calls, write, monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("SIM_LICENCE_KEY", "s3cr3t-licence")
    monkeypatch.setenv("PLAIN", "s3cr3t-plain")
    words = ["--token=s3cr3t-a", "postgresql://me:s3cr3t-b@db/x", "--password", "s3cr3t-c", "{env:PLAIN}"]
    text = json.dumps(study(*words, keep=["best", "failed"])) + "\n# Before: --api-key s3cr3t-old\n"
    studies.run(write("study.yaml", text), out="out", workers=0)
    assert calls.read_text().count("s3cr3t") == 4 * 4
    written = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}
    assert [path for path, data in written.items() if b"s3cr3t" in data] == []
    assert b"called with" in written[tmp_path / "out/journal.jsonl"]
    assert "s3cr3t" not in "".join(capsys.readouterr())


def test_a_changed_secret_is_no_change_and_a_resume_gets_the_real_one(calls, make):
    make(study("--token=first", "--mesh=fine"))
    assert make(study("--token=second", "--mesh=fine", evaluations=8)).runs[0].earlier_evaluations == 4
    assert calls.read_text().count("--token=second") == 4
    with pytest.raises(InputError, match="coarse") as refusal:
        make(study("--token=second", "--mesh=coarse", evaluations=8))
    assert "second" not in str(refusal.value)


def test_a_variable_that_is_not_set_is_named(calls, make):
    assert "ABSENT_HERE is not set" in make(study("{env:ABSENT_HERE}")).runs[0].cause


def test_an_algorithms_failed_command_and_a_functions_error_are_masked(make, write, monkeypatch):
    monkeypatch.setenv("PLAIN", "s3cr3t-plain")
    command = ["false", "--token=s3cr3t", "{env:PLAIN}", "{a}"]
    tuned = make({"algorithm": {"command": command}, "instances": [1], "settings": {"a": 1}}, out="a")
    write("model.py", "def cost(x, uri):\n    raise ValueError(uri.split(':')[2])")
    problem = {"objective": "model.py:cost", "bounds": [[0, 1]], "args": ["db://me:s3cr3t@host"]}
    for record in (tuned, make(study() | {"problems": [problem]})):
        assert not record.succeeded and "s3cr3t" not in record.path.read_text()


@pytest.mark.parametrize(
    "words",
    [
        ["--apiKey=XX"],
        ["-password", "XX"],
        ["env", "PGPASSWORD=XX"],
        ["sh", "-c", "run --client-secret XX --n 1"],
        ["-H", "Authorization: Bearer XX"],
        ["https://host/run?n=1&access_token=XX&m=2"],
        ["curl", "-u", "me:XX"],
        ["redis://:XX@host"],
        ["Server=db;Pwd=XX;Port=1"],
    ],
)
def test_a_name_or_a_uri_marks_a_secret(words):
    given = [word.replace("XX", "a1-b2") for word in words]
    assert without_secrets(given) == [word.replace("XX", "***") for word in words]
    assert Secrets(given).masked("refused a1-b2.") == "refused ***."


def test_other_words_stay():
    words = [
        "--max-tokens=100",
        "--sort-key=mass",
        "--token",
        "{env:T}",
        "--key={k}",
        "--pass=2",
        "--no-auth",
    ]
    words += ["in.txt", "--password-file=pw.txt", "--tokenizer", "bpe", "http://host:8000/a"]
    assert without_secrets(words) == words


def test_a_secret_that_was_cut_short_is_masked_and_a_short_one_spares_other_words():
    secrets = Secrets(["--token=0123456789abcdef", "--password=pw"])
    assert secrets.masked("got '0123456789ab', pw and pwm") == "got '***', *** and pwm"
