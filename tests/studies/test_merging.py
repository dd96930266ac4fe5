"""A fair comparison: each variant is tuned alike, and the folders of several studies are merged."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import studies
from hinosf import InputError
from studies._analysis.comparison import Comparison
from studies._analysis.samples import samples_of
from studies._cli import app
from studies._cli.merging import merge
from studies._file.reader import read_study
from studies._file.source import from_file
from studies._outputs import write_report
from studies._record.record import Record
from studies._report.publication import means

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/fair-comparison"
BASE = {"repeats": 3, "budget": {"evaluations": 40}, "problems": [{"function": "sphere", "dim": [2, 3]}]}
MINE = BASE | {"variants": {"random": {"solver": "random"}, "de": {"solver": "scipy-de"}}}
THEIRS = BASE | {"variants": {"random": {"solver": "random"}, "small": {"solver": "scipy-de", "popsize": 3}}}


def test_the_example_tunes_each_variant_alike_compares_on_the_suite_and_merges(write, monkeypatch):
    monkeypatch.setattr(
        "studies._outputs.write_report", lambda record: None
    )  # Only the merged one is needed.
    small = {"repeats": 1, "budget": {"evaluations": 30}}
    study = from_file(EXAMPLE / "study.yaml").data | small
    study["tune"]["max_runs"] = 24
    runs = studies.run(study, out="fair", workers=0)
    assert len(runs) == 3 * 24 and runs.problem.str.startswith("bbob-").all()
    for label, given in Record.read("fair").variants.items():
        tuning = Record.read(Path("fair/tunings", label))
        assert len(tuning.runs) <= 24 and not any(run.problem.startswith("bbob") for run in tuning.runs)
        assert given == tuning.tuning.settings and study["tune"]["spaces"][label].keys() <= given.keys()
    studies.run(from_file(EXAMPLE / "colleague.yaml").data | small, out="theirs", workers=0)
    monkeypatch.setattr("studies._outputs.write_report", write_report)
    monkeypatch.setattr("studies._report.comparison._MOST_PANELS", 2)  # Each takes half a second to draw.
    assert CliRunner().invoke(app, ["merge", "fair", "theirs", "--out", "both"]).exit_code == 0
    assert set(studies.load("both").variant) == {"hinosf", "scipy-de", "scipy-annealing", "random"}
    errors = studies.load("both").query("variant == 'random'").error.to_numpy()
    assert pd.read_csv("both/exports/means.csv")["random mean"][:24].tolist() == pytest.approx(errors)
    reached = pd.read_csv("both/exports/suites.csv").set_index("variant")["share reached"]
    assert reached["random"] == pytest.approx((errors[:, None] <= np.logspace(-8, 2, 51)).mean())


def test_the_table_of_means_marks_each_variant_against_the_first(make):
    variants = {"de": {"solver": "scipy-de", "popsize": 5}, "same": {"solver": "scipy-de", "popsize": 5}}
    record = make(
        BASE | {"repeats": 8, "budget": {"evaluations": 400}, "variants": variants, "baselines": ["random"]}
    )
    samples = samples_of(record, record.runs)
    table = list(means(record, Comparison(samples)))[1]
    frame, runs = studies.open(record.folder).table("means"), studies.load(record.folder)
    assert frame["random mark"].tolist() == ["(-)", "(-)", "0/0/2"] and frame["same mark"][0] == "(=)"
    assert frame["random deviation"][1] == pytest.approx(runs.error.tail(8).std()) and "(-)" in table.latex()
    assert "problem & de & same" in table.latex() and "textbf" in table.latex() and "pm$" in table.latex()


def test_merged_folders_give_the_runs_of_one_study_of_them_all(make, untimed, tmp_path, capsys):
    folders = [make(MINE, "mine").folder, make(THEIRS | {"repeats": 4}, "theirs").folder]
    whole = make(BASE | {"variants": MINE["variants"] | THEIRS["variants"]}, "whole")
    for _ in range(2):  # A merge can be made again.
        assert untimed(merge(folders, tmp_path / "both").folder) == untimed(whole.folder)
    assert "Only the first 3 of up to 4 repeats" in capsys.readouterr().err
    for out, message in (
        (whole.folder, "holds a study's own results"),
        (folders[0], "is one of the folders"),
    ):
        with pytest.raises(InputError, match=message):
            merge(folders, out)


def test_folders_with_other_problems_merge_too(make, tmp_path):
    other = MINE | {"problems": [{"function": "ackley", "dim": 2}]}
    assert len(merge([make(MINE, "a").folder, make(other, "b").folder], tmp_path / "both").runs) == 18


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"budget": {"evaluations": 41}}, "sphere-d2's budget.evaluations was 40 and is now 41"),
        ({"variants": {"de": {"solver": "scipy-de", "popsize": 3}}}, "de's popsize was unset and is now 3"),
        ({"problems": [{"function": "sphere", "dim": 2}]}, "small lacks runs on sphere-d3"),
        (
            {
                "variants": {},
                "settings": {"solver": "scipy-de"},
                "tune": {"trials": 1, "space": {"popsize": [3]}},
            },
            "a tuning",
        ),
    ],
)
def test_what_cannot_be_paired_is_refused_by_name(make, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        merge([make(MINE, "mine").folder, make(THEIRS | change, "theirs").folder], tmp_path / "both")
    assert not (tmp_path / "both").exists()


def test_a_journal_that_was_appended_to_another_is_refused(make):
    mine, theirs = make(MINE, "mine"), make(THEIRS, "theirs")
    mine.path.write_bytes(mine.path.read_bytes() + theirs.path.read_bytes())
    with pytest.raises(InputError, match="use hinosf merge"):
        Record.read(mine.folder)


@pytest.mark.parametrize(
    ("tune", "message"),
    [
        ({"max_runs": None}, "needs max_runs"),
        ({"spaces": {"ed": {"popsize": [3, 4]}}}, "unknown variant 'ed'"),
        ({"spaces": {"de": {"gamma": {"choices": [0, 1]}}}}, "tune.spaces.de.gamma: unknown key"),
        ({"forbidden": [{"gamma": 1}]}, "no tuned variant has all of these settings"),
    ],
)
def test_a_mistake_in_tuning_each_variant_is_named(tune, message):
    tune = {"max_runs": 50, "spaces": {"de": {"popsize": [3, 4]}}} | tune
    with pytest.raises(InputError, match=message):
        read_study(MINE | {"holdout": [{"function": "ackley", "dim": 2}], "tune": tune})
