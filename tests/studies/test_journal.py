import json
import re
import shutil
from pathlib import Path

import pytest

import studies
from hinosf import InputError
from studies._file.reader import read_study
from studies._model.stored import Stored
from studies._record.entries import MODELS
from studies._record.folder import default_folder, opened
from studies._record.journal import entries
from studies._record.record import Record
from studies._support.passwords import without_password

STUDY = """
repeats: 2
budget: {evaluations: 30}
problems:
  - {objective: "model.py:cost", bounds: [[0, 1]], files: [tables]}
  - {kind: knapsack, file: items.txt}
variants: {a: {gamma: 0.1}, b: {gamma: 0.2}}
"""
FILES = {
    "study.yaml": STUDY,
    "model.py": "import helper\ndef cost(x): return x[0] + helper.ONE if x[0] < 2 else open('out.log')",
    "helper.py": "ONE = 1",
    "tables/a.csv": "1",
    "items.txt": "3 5\n4 3\n3 2\n5 4\n",
}
FINISHED = {}


@pytest.fixture
def folder(make, write, tmp_path):
    """A finished study beside its files. It is made once, and copied."""
    for name, text in FILES.items():
        write(name, text)
    if not FINISHED:
        FINISHED["folder"] = make("study.yaml", "original").folder
    return shutil.copytree(FINISHED["folder"], tmp_path / "results" / "out")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("study.yaml", "30", "40", "budget.evaluations was 30 and is now 40"),
        ("study.yaml", "repeats", "seed: 2\nrepeats", "seed was 1 and is now 2"),
        ("study.yaml", "[0, 1]", "[0, 2]", "cost's bounds.0.high was 1.0 and is now 2.0"),
        ("study.yaml", "0.2", "0.3", "b's gamma was 0.2 and is now 0.3"),
        (
            "study.yaml",
            "variants: {a: {gamma: 0.1}, b: {gamma: 0.2}}",
            "tune: {space: {gamma: {choices: [0, 1]}}}",
            "tune was added",
        ),
        ("study.yaml", "[tables]", "[tables, items.txt]", "items.txt is a new input"),
        ("model.py", "x[0] +", "x[0] -", "model.py changed"),
        ("helper.py", "1", "2", "helper.py changed"),
        ("tables/a.csv", "1", "2", "tables/a.csv changed"),
        ("tables/b.csv", "", "", "tables/ changed"),
        ("items.txt", "5 4", "6 4", "items.txt changed"),
    ],
)
def test_a_change_that_would_spoil_the_results_is_refused_by_name(
    make, write, folder, name, old, new, message
):
    journal = (folder / "journal.jsonl").read_bytes()
    write(name, FILES.get(name, "").replace(old, new))
    with pytest.raises(InputError) as caught:
        make("study.yaml")
    assert message in str(caught.value) and (folder / "journal.jsonl").read_bytes() == journal


def test_a_variant_that_was_taken_out_cannot_come_back_changed(make, write, folder):
    make(write("study.yaml", STUDY.replace(", b: {gamma: 0.2}", "")))
    with pytest.raises(InputError, match="b's gamma"):
        make(write("study.yaml", STUDY.replace("0.2", "0.3")))


def test_harmless_changes_resume_without_a_run(make, write, folder, untimed, monkeypatch):
    before = untimed(folder)
    monkeypatch.setattr("studies._driver.open_executor", None)
    write("moved/items.txt", FILES["items.txt"])
    write("notes.txt", "")
    make(write("study.yaml", "# Commented.\ntimeout: 99" + STUDY.replace("items.txt", "moved/items.txt")))
    for text in ("written by the objective", "and again"):
        write("out.log", text)
        make("study.yaml")
    assert untimed(folder) == before


def test_a_newer_version_resumes_and_says_so(make, folder, capsys):
    study, *rest = (folder / "journal.jsonl").read_text().splitlines(keepends=True)
    older = json.loads(study)
    older["versions"]["hinosf"] = "0.0.1"
    (folder / "journal.jsonl").write_text("".join([json.dumps(older) + "\n", *rest[:-2]]))
    record = make("study.yaml")
    assert "hinosf 0.0.1 to " in capsys.readouterr().err
    assert record.detail(record.runs[0]).versions["hinosf"] == record.study.versions["hinosf"]


def test_a_torn_last_line_is_passed_over_and_then_redone(make, folder, untimed):
    before, lines = untimed(folder), (folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "journal.jsonl").write_bytes(b"".join(lines[:-2]) + lines[-2][:-1])
    assert len(studies.load(folder)) == 7
    make("study.yaml")
    assert untimed(folder) == before
    assert [entry["type"] for _, _, entry in entries(folder / "journal.jsonl")] == [
        "study",
        "check",
        *["run"] * 8,
        "end",
    ]


@pytest.mark.parametrize("line", [b"\0\0\0", b"[]", b'{"type": "run"}', b"\xff"])
def test_a_damaged_line_is_named(folder, line):
    lines = (folder / "journal.jsonl").read_bytes().split(b"\n")
    (folder / "journal.jsonl").write_bytes(b"\n".join([*lines[:2], line, *lines[3:]]))
    with pytest.raises(InputError, match=r"journal\.jsonl:3: this line is damaged"):
        studies.load(folder)


def without_line(folder, number):
    lines = (folder / "journal.jsonl").read_text().splitlines(keepends=True)
    (folder / "journal.jsonl").write_text("".join(lines[: number - 1] + lines[number:]))


def test_a_journal_without_its_first_line_is_refused_and_no_error_advises_deleting_that(make, write, folder):
    journal = folder / "journal.jsonl"
    journal.write_text("?" + journal.read_text())
    with pytest.raises(InputError, match=r"jsonl:1: this line is damaged.*Restore that line"):
        make("study.yaml")
    without_line(folder, 1)
    before = journal.read_bytes()
    with pytest.raises(InputError, match=r"jsonl:1: the first line.* is missing"):
        make(write("study.yaml", STUDY.replace("30", "40")))
    assert journal.read_bytes() == before


def test_a_lost_line_costs_its_run_or_is_refused(make, write, tmp_path):
    def study(evaluations):
        problem = {"objective": "model.py:cost", "bounds": [[0, 1]]}
        return {"budget": {"evaluations": evaluations}, "problems": [problem]}

    write("model.py", "def cost(x): return x[0]")
    make(study(5))
    whole = make(study(9))
    types = [entry["type"] for _, _, entry in entries(whole.path)]
    assert types == ["study", "check", "run", "end", "discard", "study", "run", "end"]
    for number, kind in enumerate(types, start=1):
        without_line(shutil.copytree(whole.folder, tmp_path / "results" / str(number)), number)
        if kind in ("study", "discard"):
            with pytest.raises(InputError, match=rf"jsonl:{number}: .* is missing"):
                make(study(5), str(number))
        else:
            assert [run.evaluations for run in make(study(9), str(number)).runs] == [9]


@pytest.mark.parametrize("name", ["compare", "tune"])
def test_one_changed_letter_in_a_key_of_the_format_names_its_line(tmp_path, name):
    lines = (Path(__file__).parent / "format-1" / name / "folder/journal.jsonl").read_text().splitlines()
    free = {"definition", "given", "inputs", "settings", "versions", "solution", "input", "space"}
    free |= {"params", "changes", "importances"}

    def garbled(data, path=()):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            if isinstance(key, str) and (*path, key) != ("study", "tune", "runs"):  # That key is gone.
                yield (*path, key), {f"#{k[1:]}" if k == key else k: it for k, it in data.items()}
            if isinstance(value, dict | list) and key not in free:
                for where, inner in garbled(value, (*path, key)):
                    yield where, data | {key: inner} if isinstance(data, dict) else [inner]

    tried = set()
    for i, entry in enumerate(map(json.loads, lines)):
        for where, changed in garbled(entry, (entry["type"],)):
            if (place := re.sub(r"\d", "", str(where))) not in tried:
                tried.add(place)
                (tmp_path / "journal.jsonl").write_text("\n".join([*lines[:i], json.dumps(changed), ""]))
                with pytest.raises(InputError, match=f"jsonl:{i + 1}: this line is damaged"):
                    Record.read(tmp_path)
    assert len(tried) > 60


def test_the_models_of_the_entries_name_every_key_that_is_written(make):
    def unknown_keys(value):
        if isinstance(value, list):
            return [key for item in value for key in unknown_keys(item)]
        return (
            [*value.model_extra, *unknown_keys(list(vars(value).values()))]
            if isinstance(value, Stored)
            else []
        )

    problem = {"command": ["echo", "{x}"], "variables": {"x": [0, 1]}, "start": {"x": 1}, "keep": "best"}
    study = {"budget": {"evaluations": 8}, "problems": [problem], "islands": {"count": 2, "every": 2}}
    tuning = {"budget": {"evaluations": 50}, "problems": [{"function": "sphere", "dim": 2}]}
    tuning |= {
        "settings": {"preset": "paper-2021"},
        "tune": {"trials": 4, "space": {"gamma": [0.1, 0.5, 0.9]}},
    }
    for record in (make(study), make(tuning, "tuning")):
        lines = map(json.loads, record.path.read_text().splitlines())
        assert unknown_keys([MODELS[line["type"]].model_validate(line) for line in lines]) == []


def test_unknown_entries_are_passed_over_but_a_newer_format_is_not(folder):
    journal = folder / "journal.jsonl"
    journal.write_text(journal.read_text().replace('"repeat":', '"new":1,"repeat":') + '{"type": "new"}\n')
    assert len(Record.read(folder).runs) == 8
    journal.write_text(journal.read_text().replace('"format":1', '"format":2'))
    with pytest.raises(InputError, match="needs a newer hinosf"):
        Record.read(folder)


def test_a_folder_in_use_is_refused(make, folder):
    with opened(read_study("study.yaml"), folder), pytest.raises(InputError, match=r"in use by process \d+"):
        make("study.yaml")
    assert make("study.yaml").finished


def test_what_is_not_a_studys_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a study's folder"):
        studies.load(tmp_path)


def test_any_name_gives_a_folder_of_its_own_inside_results():
    names = ["demo", "é 1", "../x", "_x", "/etc", "..", ".", "a/b", "a_b", "<script>", "я" * 200]
    folders = [default_folder(name) for name in names]
    assert [folder.name for folder in folders[:2]] == names[:2] and len(set(folders)) == len(names)
    assert all(folder.parts[:-1] == ("results",) and folder.name[0] != "." for folder in folders)


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("postgresql://me:s3:c@r/et@host/db", "postgresql://me:***@host/db"),
        ("postgresql://host/db?user=me&password=secret&x=1", "postgresql://host/db?user=me&password=***&x=1"),
        ("http://host:5000/path", "http://host:5000/path"),
    ],
)
def test_a_password_is_starred_out(uri, shown):
    assert without_password(uri) == shown
