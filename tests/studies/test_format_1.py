"""The folders in format-1/ were written by the first release. They must never be written again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import studies
from hinosf import Evaluation
from studies._file.reader import read_study
from studies._record.evaluation_log import EvaluationLog, evaluation_from
from studies._record.record import Record
from studies._record.summary import mixed_versions
from studies._report import write_report

FOLDERS = Path(__file__).with_name("format-1")


@pytest.mark.parametrize(
    ("name", "old", "new"), [("compare", "repeats: 2", "repeats: 3"), ("tune", "trials: 6", "trials: 8")]
)
def test_a_folder_of_format_1_opens_reports_and_resumes(make, tmp_path, name, old, new):
    study = shutil.copytree(FOLDERS / name, tmp_path / name) / "study.yaml"
    folder = shutil.copytree(FOLDERS / name / "folder", tmp_path / "results" / "out")
    written = pd.read_csv(folder / "runs.csv")
    columns = ["problem", "variant", "repeat", "seed", "status", "best", "error", "evaluations"]
    pd.testing.assert_frame_equal(studies.load(folder)[columns], written[columns])

    before = Record.read(folder)
    assert written.variant[0] in write_report(before).read_text()

    study.write_text(study.read_text().replace(old, new))
    resumed = make(study)
    assert resumed.succeeded and len(resumed.all_runs) > len(before.all_runs)
    assert all(resumed.all_runs[key] == run for key, run in before.all_runs.items())
    assert all(resumed.trials[number]["params"] == trial["params"] for number, trial in before.trials.items())
    seeds = {(run.problem, run.repeat, run.seed) for run in resumed.runs}
    assert len(seeds) == len({(problem, repeat) for problem, repeat, _ in seeds})


@pytest.fixture
def halted(tmp_path):
    """A released study as it was when only so many lines of its journal had been written."""

    def halted(name, lines):
        study = shutil.copytree(FOLDERS / name, tmp_path / name) / "study.yaml"
        journal = shutil.copytree(FOLDERS / name / "folder", tmp_path / "results/out") / "journal.jsonl"
        journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:lines]))
        return study, journal.parent

    return halted


def test_a_tuning_of_the_papers_preset_resumes_from_half_way_to_the_released_results(make, halted, capsys):
    study, _ = halted("tune", 26)
    released, resumed = Record.read(FOLDERS / "tune/folder"), make(study)
    # An ablation takes its order from the importances, which are no part of the search.
    new, old = (
        {run.key: run.best for run in it.runs if run.phase != "ablation"} for it in (resumed, released)
    )
    assert new == pytest.approx(old)
    assert resumed.tuning["recommended"] == released.tuning["recommended"]
    said, (mixed,) = capsys.readouterr().err, mixed_versions(resumed)
    assert "searches differently" not in said and "version 1 of the tuner" in said and "of the tuner" in mixed


def test_a_study_of_the_default_preset_resumes_from_half_way_and_says_that_it_mixes_versions(
    make, halted, capsys
):
    study, folder = halted("compare", 4)
    before, resumed = Record.read(folder), make(study)
    assert resumed.succeeded and len(resumed.runs) == 8 and before.all_runs.items() < resumed.all_runs.items()
    assert "Earlier runs used version 1 of the default preset" in capsys.readouterr().err
    assert (
        "mix versions of the default preset: 3 runs of version 1 and 5" in write_report(resumed).read_text()
    )
    for entry in resumed.details(run for run in resumed.runs if run.problem == "sim"):
        assert entry["best"] == entry["solution"]["n"] ** 2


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
    problem = {"command": ["echo", "{n}"], "variables": {"n": [1, 5]}, "deterministic": deterministic}
    study = read_study({"problems": [problem]})
    log = EvaluationLog(tmp_path, study.job(study.problems[0], study.variants[0], 1, "main"))
    write(log.name, next(FOLDERS.glob("compare/folder/evaluations/*-b3aa*")).read_text())
    assert evaluation_from(log.replay(0, 2, {"n": 2})) == Evaluation(4.0)
    assert evaluation_from(log.replay(0, 0, {"n": 3})).failure == "./sim exited with code 1"
    assert log.replay(0, 1, {"n": 7}) is None and log.replay(1, 1, {"n": 1}) is None
    elsewhere = log.replay(0, 1, {"n": 5})
    assert (elsewhere["index"], elsewhere["value"]) == (1, 25) if deterministic else elsewhere is None
