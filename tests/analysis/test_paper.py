import math
import re

import numpy as np
import pytest

from studies._analysis.description import Estimate
from studies._file.reader import read_study
from studies._paper.claims import EXPERIMENTS, Claim, Claimed, Reading, combined, judge, studies_of
from studies._paper.rerun import write_study_files

STUDIES = [study for name in EXPERIMENTS for study in studies_of(name)]


@pytest.mark.parametrize(
    ("factor", "scatter", "repeats", "expected"),
    [
        (2, 0.1, 30, "holds"),
        (1.2, 0.1, 30, "holds in part"),
        (0.9, 0.1, 30, "does not hold"),
        (1.3, 1.5, 4, "undecided"),
    ],
)
def test_runs_with_a_known_answer_get_their_verdict(recorded, factor, scatter, repeats, expected):
    def runs(mean, seed):
        noise = np.random.default_rng(seed).normal(size=repeats)
        times = np.exp(scatter * noise)
        return [{"best": 0.0, "evaluations": int(mean * time / times.mean())} for time in times]

    settings = {name: {"selection": name} for name in ("old", "new")}
    record = recorded(
        {"p": {"old": runs(1e4 * factor, 1), "new": runs(1e4, 2)}}, target=0.0, settings=settings
    )
    claim = Claim(
        text="", readings=[], setting="selection", first=["old"], second=["new"], unit="evaluations"
    )
    measured = claim.measured(record, Reading(title="", study=""))
    assert measured.value == pytest.approx(factor, rel=1e-3)
    assert judge(measured, Claimed(1.5, 3)) == expected


def test_the_rule_works_below_no_effect_and_without_a_figure():
    falling = Claimed(-1.2, -0.8, null=0)
    intervals = [(-1.1, -0.5), (-3, -2), (-0.3, 0.4), (-1, 0.2), (math.nan, math.nan)]
    verdicts = [judge(Estimate(0, *interval), falling) for interval in intervals]
    assert verdicts == ["holds", "holds in part", "does not hold", "undecided", "undecided"]
    assert judge(None, falling) == "undecided"


def test_readings_that_disagree_are_combined():
    assert combined(["holds"] * 2) == "holds"
    assert combined(["holds", "does not hold"]) == "holds in part"
    assert combined(["undecided", "does not hold"]) == "undecided"


@pytest.mark.parametrize("full", [False, True])
def test_the_shipped_studies_are_valid_and_use_the_papers_presets(tmp_path, full):
    studies = [read_study(path) for path in write_study_files(tmp_path, STUDIES, full)]
    assert {study.repeats >= 30 for study in studies} == {full}
    assert max(
        spec.space.size
        for study in studies
        for spec in study.problems
        if "function" in spec.definition.stored
    ) == (100 if full else 65)
    assert all(
        variant.settings["preset"].startswith("paper-") for study in studies for variant in study.variants
    )


def test_one_experiment_runs_reports_and_resumes(tmp_path, capsys, monkeypatch):
    from studies._paper.rerun import quick, rerun

    monkeypatch.setattr("studies._paper.rerun._QUICK_REPEATS", 2)
    monkeypatch.setattr(
        "studies._paper.rerun.quick", lambda name, text: re.sub(r"dim: \[.*?\]", "dim: 10", quick(name, text))
    )
    assert rerun("generators", False, tmp_path / "paper", 0, None, "none")
    first, journal = capsys.readouterr().out, (tmp_path / "paper/generators/journal.jsonl").read_bytes()
    assert (
        "Quasi-random generators save" in first and "Table 1" in (tmp_path / "paper/report.html").read_text()
    )
    assert rerun("generators", False, tmp_path / "paper", 0, None, "none")
    assert capsys.readouterr().out == first
    assert (tmp_path / "paper/generators/journal.jsonl").read_bytes() == journal
