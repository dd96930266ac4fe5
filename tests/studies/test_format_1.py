"""Earlier releases wrote the folders in format-1/ and format-1-COMMIT/. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import studies
from hinosf import Evaluation, InputError
from studies._file.reader import read_study
from studies._model.space import Call
from studies._outputs import warnings, write_report
from studies._record.evaluation_log import EvaluationLog, evaluation_from
from studies._record.record import Record
from studies._record.versions import mixed_versions

FOLDERS = Path(__file__).with_name("format-1")
STORED = {path.parent.name: path.parent for path in FOLDERS.parent.glob("format-1*/*/study.yaml")}


@pytest.fixture
def copied(tmp_path):
    """Copies a stored study and its folder, perhaps as it was when its journal had only so many lines."""

    def copied(name, lines=None):
        study = shutil.copytree(STORED[name], tmp_path / name) / "study.yaml"
        journal = shutil.copytree(STORED[name] / "folder", tmp_path / "results/out") / "journal.jsonl"
        journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:lines]))
        return study, journal.parent

    return copied


@pytest.mark.parametrize("name", sorted(STORED))
def test_a_stored_folder_opens_and_reports(copied, name):
    _, folder = copied(name)
    written = pd.read_csv(folder / "runs.csv", dtype={"problem": str})
    columns = ["problem", "variant", "repeat", "seed", "status", "best", "error", "evaluations"]
    pd.testing.assert_frame_equal(studies.load(folder)[columns], written[columns])
    assert written.problem[0] in write_report(Record.read(folder)).read_text()


@pytest.mark.parametrize("name", sorted(STORED.keys() - {"compare", "program"}))
def test_running_a_finished_folder_again_changes_nothing(make, copied, name):
    study, folder = copied(name)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    make(study)
    assert [path.name for path, content in before.items() if path.read_bytes() != content] == []


def test_a_stored_command_whose_words_were_masked_is_checked_by_one_point(make, copied):
    study, folder = copied("program")
    before, text = (folder / "runs.csv").read_bytes(), study.read_text()
    study.write_text(text.replace("128", "256"))
    with pytest.raises(InputError, match="has changed"):
        make(study)
    study.write_text(text)
    assert make(study).finished
    assert (folder / "runs.csv").read_bytes() == before


def test_a_stored_front_keeps_its_scale_beside_a_new_variant(make, copied):
    study, folder = copied("front")
    (before,) = Record.read(folder).runs
    study.write_text(study.read_text() + "baselines: [nsga-ii]\n")
    ours, theirs = make(study).runs
    assert ours == before
    assert 0.5 < theirs.best / ours.best < 1.2


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("islands", "repeats: 2", "repeats: 3"),
        ("simulation", "evaluations: 16", "evaluations: 20"),
        ("sweep", "evaluations: 16", "evaluations: 20"),
        ("front", "evaluations: 30", "evaluations: 40"),
        ("team", "repeats: 1", "repeats: 2"),
    ],
)
def test_a_stored_study_can_be_extended(make, copied, name, old, new):
    study, folder = copied(name)
    before = studies.load(folder).evaluations.sum()
    study.write_text(study.read_text().replace(old, new))
    assert make(study).succeeded and studies.load(folder).evaluations.sum() > before


@pytest.mark.parametrize(("name", "lines"), [("tune", 26), ("algorithm", 40), ("algorithm", None)])
def test_going_on_from_the_trials_of_an_earlier_tuner_is_said(make, copied, name, lines):
    study, _ = copied(name, lines)
    study.write_text(study.read_text().replace("max_runs: 50", "max_runs: 60"))
    assert any("of the tuner" in it for it in warnings(make(study)))


def test_a_stored_study_with_a_deleted_key_is_refused_like_any_unknown_one(make, copied):
    with pytest.raises(InputError, match=r"unknown .*interval"):
        make(copied("compare")[0])


def test_a_study_of_the_default_preset_goes_on_and_says_that_it_mixes_versions(make, copied, capsys):
    study, folder = copied("simulation")
    study.write_text(study.read_text().replace("repeats: 1", "repeats: 3"))
    before, resumed = Record.read(folder), make(study)
    assert resumed.succeeded and len(resumed.runs) == 3 and before.all_runs.items() < resumed.all_runs.items()
    assert "Earlier runs used version 2 of the default preset" in capsys.readouterr().err
    assert "mix versions of the default preset: 1 run of version 2 and 2" in write_report(resumed).read_text()


def test_a_study_that_an_earlier_version_of_a_baseline_began_says_so(make, monkeypatch, capsys):
    study = {"budget": {"evaluations": 20}, "problems": [{"function": "sphere", "dim": 2}]}
    study["settings"] = {"solver": "scipy-de"}
    with monkeypatch.context() as patch:
        patch.setattr("studies._solvers.baselines.DifferentialEvolution.version", lambda settings: 1)
        make(study | {"repeats": 1})
    (mixed,) = mixed_versions(make(study | {"repeats": 3}))
    assert "mix versions of scipy-de: 1 run of version 1 and 2 runs" in mixed
    assert "Earlier runs used version 1 of scipy-de" in capsys.readouterr().err


@pytest.mark.parametrize("deterministic", [False, True])
def test_an_old_log_answers_only_for_the_points_that_it_has(write, tmp_path, deterministic):
    problem = {
        "command": ["echo", "{n}"],
        "variables": {"n": {"low": 1, "high": 7, "integer": True}},
        "deterministic": deterministic,
    }
    study = read_study({"problems": [problem]})
    log = EvaluationLog(tmp_path, study.job(study.problems[0], study.variants[0], 1, "main"))
    write(log.name, next(FOLDERS.glob("compare/folder/evaluations/*-b3aa*")).read_text())
    assert evaluation_from(log.replay(0, 2, Call(np.array([2.0])))) == Evaluation(4.0)
    assert evaluation_from(log.replay(0, 0, Call(np.array([3.0])))).failure == "./sim exited with code 1"
    assert log.replay(0, 1, Call(np.array([7.0]))) is None and log.replay(1, 1, Call(np.array([1.0]))) is None
    elsewhere = log.replay(0, 1, Call(np.array([5.0])))
    assert (elsewhere["index"], elsewhere["value"]) == (1, 25) if deterministic else elsewhere is None
