"""The folders in format-1/ were written by the first release. They must never be written again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import studies
from studies._record.record import Record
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
