"""A tuning's verdict, its ranking and its importances, on targets whose truth is known."""

import itertools
import random
import re
import time

import numpy as np
import pandas as pd
import pytest

import studies
from hinosf import Categorical, Real
from studies._record.record import Record
from studies._support.signed_rank import p_below_zero, signed_ranks, two_sided_p
from studies._tuning.validation import compared

KEYS = {"space": {"u": Real(0, 1)}, "default": {"u": 0.1}, "instances": range(20), "max_runs": 150, "seed": 1}
HELD_OUT = range(100, 110)


def gaining(settings, seed):
    return 10 - 5 * settings["u"] + random.Random(seed).random()


def exported(tuned, name):
    return pd.read_csv(tuned.folder / f"exports/{name}.csv")


def test_settings_that_crash_on_held_out_instances_are_not_recommended(tmp_path):
    def target(settings, instance, seed):
        if settings["u"] > 0.5 and instance in HELD_OUT[:3]:
            raise MemoryError
        return gaining(settings, seed)

    tuned = studies.tune(target, holdout=HELD_OUT, out=tmp_path, **KEYS)
    assert tuned.settings == {"u": 0.1} and not tuned.proved
    assert (
        "crashed in 3 of 10 runs on the held-out problems, and the starting settings in none" in tuned.verdict
    )
    ranking = exported(tuned, "ranking")
    assert ranking.role.tolist() == ["start", "finalist"] and "crashed" in ranking["against the first"][1]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("every", [4, 10])
def test_settings_that_crash_on_some_searched_instances_are_not_recommended(seed, every):
    def target(settings, instance, seed):
        if settings["u"] > 0.5 and instance % every == 0:
            raise MemoryError
        return gaining(settings, seed)

    assert studies.tune(target, **KEYS | {"seed": seed}).settings["u"] <= 0.5


def test_a_mean_says_which_runs_it_leaves_out():
    def target(settings, instance, seed):
        if instance in HELD_OUT[:2] and settings["u"] < 0.5:
            raise MemoryError
        return gaining(settings, seed)

    verdict = studies.tune(target, holdout=HELD_OUT, **KEYS).verdict
    assert verdict.startswith("Use") and "leaving out 2 runs in which either crashed" in verdict
    assert "crashed in none of 10 runs on the held-out problems, and the starting settings in 2" in verdict


@pytest.mark.parametrize("hanging", ["slow", "quick"])
def test_timeouts_are_counted_on_each_side(tmp_path, hanging):
    def target(settings, instance, seed):
        hangs = settings["rule"] == hanging and instance in HELD_OUT[:2]
        time.sleep(9 if hangs else {"slow": 0.03, "quick": 0.001}[settings["rule"]])

    keys = {"space": {"rule": ["slow", "quick"]}, "default": {"rule": "slow"}, "max_runs": 100}
    tuned = studies.tune(target, holdout=HELD_OUT, measure="seconds", cutoff=0.5, out=tmp_path, **KEYS | keys)
    assert tuned.settings["rule"] != hanging
    own, start = ("none", 2) if hanging == "slow" else (2, "none")
    counts = f"timed out in {own} of 10 runs on the held-out problems, and the starting settings in {start}"
    assert counts in tuned.verdict
    assert ("leaving out all time beyond the cutoff" in tuned.verdict) == (hanging == "slow")
    page = (tuned.folder / "report.html").read_text()
    assert "; 2 timed out." in page and "none failed" not in page
    assert exported(tuned, "summary")["timed out"].sum() == 2


def test_a_comparison_counts_the_runs_that_its_winner_lost(recorded):
    record = recorded({"p": {"fragile": [None] * 2 + [1.0] * 28, "steady": [2.0] * 30}})
    verdict = studies.open(record.folder).verdict
    assert verdict.startswith("fragile is the best")
    assert verdict.endswith("Runs that gave no value: 2 of 30 for fragile, none of 30 for steady.")


def test_the_ranking_agrees_with_a_verdict_that_keeps_the_start(tmp_path):
    def target(settings, instance, seed):
        return settings["u"] * (1 if instance >= 100 else -1)

    tuned = studies.tune(target, holdout=HELD_OUT[:2], out=tmp_path, **KEYS)
    assert tuned.verdict.startswith("Keep the starting settings")
    ranking = exported(tuned, "ranking")
    assert ranking.role[0] == "start" and "worse" not in ranking["against the first"].tolist()
    marked = {label for label in exported(tuned, "summary").problem if "held out" in label}
    assert marked == {"100 (held out)", "101 (held out)"}


def test_twelve_equal_wins_of_sixteen_have_the_p_of_a_sign_test():
    scores = {"start": np.zeros(16), "tuned": np.repeat([-0.1, 0.1], [12, 4])}
    row = compared(scores, "start", ["tuned"])["tuned"]
    assert row.p == pytest.approx(2517 / 2**16) and not row.better


@pytest.mark.parametrize("seed", range(20))
def test_p_is_the_share_of_all_sign_patterns_with_ties_and_zeros(seed):
    ranks = signed_ranks(np.random.default_rng(seed).integers(-3, 4, 9) / 10)
    sums = np.array(list(itertools.product([-1, 1], repeat=len(ranks)))) @ np.abs(ranks)
    assert p_below_zero(ranks) == pytest.approx(np.mean(sums <= ranks.sum()))
    assert two_sided_p(ranks) == pytest.approx(np.mean(np.abs(sums) >= abs(ranks.sum())))


@pytest.mark.parametrize(("seed", "maximize"), [(1, False), (2, True)])
def test_the_setting_that_matters_comes_first_and_an_idle_one_gets_nothing(tmp_path, seed, maximize):
    sign = -1 if maximize else 1

    def target(settings, instance, seed):
        return sign * ((settings["rule"] == "walk") + 0.05 * settings["a"])

    space = {"a": Real(0, 1), "idle": Real(0, 1), "rule": Categorical(["walk", "tabu"])}
    tuned = studies.tune(target, space, max_runs=200, seed=seed, maximize=maximize, out=tmp_path)
    tuning = Record.read(tuned.folder).tuning
    first = tuning.model.effects[0]
    assert (first.setting, first.start, first.to) == ("rule", "walk", "tabu")
    assert first.change == pytest.approx(-sign, rel=0.05)
    assert tuning.importances["rule"] > 0.9 and tuning.importances["idle"] == 0
    assert re.search(r"No effect was shown for (a, )?idle", (tuned.folder / "report.html").read_text())


def test_no_importance_is_shown_where_no_model_predicts(tmp_path):
    def noise(settings, instance, seed):
        return random.Random(f"{settings} {seed}").random()

    tuned = studies.tune(noise, out=tmp_path, **KEYS)
    assert Record.read(tuned.folder).tuning.importances == {}
    assert "do not show which settings matter" in (tuned.folder / "report.html").read_text()
    assert not (tuned.folder / "exports/importances.csv").exists()
