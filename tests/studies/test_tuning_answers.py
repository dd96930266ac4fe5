"""Tunings with limits, for the worst instance, and after a changed question, against known truth."""

import random

import pytest

import studies
from hinosf import InputError

UNIT = (0.0, 1.0)


def rising(settings, instance, seed):
    """More `u` is better, but instance 7 allows only 0.6 of it, and the others 0.9."""
    limit = 0.6 if instance == 7 else 0.9
    return {
        "value": instance - settings["u"],
        "constraints": {"heat": settings["u"] - limit},
        "twice": 2 * settings["u"],
    }


def tuned_from(start, target=rising, **keys):
    keys = {"instances": range(12), "max_runs": 140} | keys
    return studies.tune(target, {"u": UNIT}, default={"u": start}, **keys)


@pytest.fixture(scope="module")
def limited():
    return tuned_from(0.1)


def test_the_search_ends_at_the_edge_of_the_one_instance_that_binds(limited):
    assert 0.57 < limited.settings["u"] <= 0.6
    assert limited.proved
    assert len(limited.runs) <= 140


def test_the_verdict_and_the_cases_name_the_instance_that_binds(limited):
    assert "on all 12 instances. The limit on heat comes nearest to binding on instance 7" in limited.verdict
    assert limited.cases.query("binds == 'heat'").case.tolist() == ["7"]


def test_trials_have_their_violation_and_the_means_of_their_outputs(limited):
    trials = limited.trials
    assert trials.twice.tolist() == pytest.approx((2 * trials.u).tolist())
    assert (trials.violation[trials.u > 0.9] > 0).all()


def test_settings_that_keep_the_limits_win_over_a_better_start_that_breaks_one():
    tuned = tuned_from(0.8)
    assert 0.5 < tuned.settings["u"] <= 0.6
    assert "the starting settings break heat on instance 7" in tuned.verdict
    assert not tuned.proved


def test_a_limit_that_only_a_held_out_instance_breaks_bars_the_finalist():
    tuned = tuned_from(0.1, instances=range(3), holdout=[7], max_runs=90)
    assert tuned.settings["u"] <= 0.6


def test_a_tuning_says_so_if_nothing_is_feasible():
    tuned = tuned_from(0.5, lambda settings, *_: {"value": 1.0, "violation": 2 - settings["u"]}, max_runs=50)
    assert tuned.verdict.startswith("No settings were found that keep every limit.")
    assert tuned.x is None


def apart(settings, instance, seed):
    """One instance is best at 0.9, and the others near 0.1."""
    return (settings["u"] - (0.9 if instance == 3 else 0.1)) ** 2 + random.Random(seed).gauss(0, 0.002)


@pytest.mark.parametrize(("over_cases", "best"), [("mean", 0.2), ("worst", 0.5), (0.5, 0.1)])
def test_the_mean_the_worst_and_the_median_instance_each_have_their_own_optimum(over_cases, best):
    tuned = tuned_from(1.0, apart, instances=range(8), over_cases=over_cases)
    assert tuned.settings["u"] == pytest.approx(best, abs=0.1 if over_cases == "mean" else 0.04)
    assert tuned.proved


def test_the_worst_of_a_maximised_target_is_its_lowest():
    tuned = tuned_from(
        1.0, lambda *given: -apart(*given), instances=range(8), over_cases="worst", maximize=True
    )
    assert tuned.fun == pytest.approx(-0.16, abs=0.02)


def test_a_tuning_that_is_cut_off_before_its_validation_resumes_to_the_same_runs(tmp_path):
    whole = tuned_from(0.1, over_cases="worst", out=tmp_path)
    journal, expected = tmp_path / "journal.jsonl", (whole.verdict, whole.trials.to_csv())
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-30]))
    resumed = tuned_from(0.1, over_cases="worst", out=tmp_path)
    assert (resumed.verdict, resumed.trials.to_csv()) == expected


def valley(settings, instance, seed):
    return (settings["a"] - 8) ** 2 + settings.get("b", 1) + random.Random(seed).random()


def test_a_narrower_range_and_another_start_go_on_from_the_trials_that_fit(tmp_path):
    def tuned(high, start, runs):
        return studies.tune(valley, {"a": (0.0, high)}, default={"a": start}, max_runs=runs, out=tmp_path)

    earlier = tuned(10.0, 1.0, 50).trials
    later = tuned(6.0, 2.0, 110)
    journal = (tmp_path / "journal.jsonl").read_text()
    assert 5.5 < later.settings["a"] <= 6
    assert later.trials.a[[0, len(earlier)]].tolist() == [2, 1]
    assert set(later.trials.state[later.trials.a > 6]) == {"outside"}
    assert journal.count('"type":"run"') <= 110
    assert tuned(6.0, 2.0, 110).verdict == later.verdict
    assert (tmp_path / "journal.jsonl").read_text() == journal


def test_a_spent_budget_answers_a_changed_question_from_its_runs_or_says_that_none_fits(tmp_path):
    def tuned(**keys):
        keys = {"space": {"a": (0.0, 10.0)}} | keys
        return studies.tune(valley, default={"a": 1.0}, max_runs=60, out=tmp_path, **keys)

    tuned()
    assert tuned(space={"a": (0.0, 6.0)}).settings["a"] <= 6
    with pytest.raises(InputError, match="max_runs: is spent"):
        tuned(instances=[5])


def test_earlier_trials_have_the_default_of_a_setting_that_is_now_searched(tmp_path):
    keys = {"default": {"a": 1.0, "b": 1.0}, "out": tmp_path}
    count = len(studies.tune(valley, {"a": (0.0, 10.0)}, max_runs=50, **keys).trials)
    later = studies.tune(valley, {"a": (0.0, 10.0), "b": (0.0, 2.0)}, max_runs=130, **keys)
    assert set(later.trials.b[:count]) == {1}
    assert "outside" not in set(later.trials.state)
    assert later.settings["b"] < 0.5
