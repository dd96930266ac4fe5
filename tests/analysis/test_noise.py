"""No gain, answer or winner rests on a lucky draw."""

import numpy as np
import pytest

import studies
from studies._analysis.answer import remarks
from studies._analysis.comparison import Comparison
from studies._analysis.samples import samples_of
from studies._outputs import conclude
from studies._support.noisy_choice import fair_choice

BOX = {"a": [0, 1], "b": [0, 1]}


def bowl(a, b, seed):
    return 10 + (a - 0.3) ** 2 + (b - 0.6) ** 2 + np.random.default_rng(seed).uniform(-2, 2)


def mean_of(best, stderr=0.1, **keys):
    return {"best": best, "stderr": stderr, "samples": 4} | keys


@pytest.mark.parametrize(
    "keys", [{}, {"repeats": 8}, {"islands": {"count": 4}, "budget": {"evaluations": 400}}]
)
def test_a_start_at_the_optimum_is_not_beaten_by_luck(make, keys):
    problem = {"objective": bowl, "variables": BOX, "start": {"a": 0.3, "b": 0.6}}
    claims, errors = 0, []
    for seed in range(8):
        record = make({"seed": seed, "budget": {"evaluations": 90}, "problems": [problem]} | keys, str(seed))
        (best,) = record.best_runs.values()
        said, at = " ".join(remarks(record, record.runs)), record.detail(best).solution
        assert "Noise was noticed" in said
        claims += "is better than" in said
        errors.append(best.best - 10 - (at["a"] - 0.3) ** 2 - (at["b"] - 0.6) ** 2)
    assert claims <= 1 and np.mean(errors) > -0.45


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (
            mean_of(None, value=10.0),
            "better than that of the start (10, the mean of 4 evaluations) by 1, or 10%",
        ),
        (mean_of(None, 0.6, value=10.0), "No gain over the start (10, the mean of 4 evaluations) was shown"),
        ({"value": 9.5}, "No gain over the start (9.5, in one noisy evaluation) was shown"),
    ],
)
def test_a_gain_is_claimed_only_if_its_interval_lies_above_zero(recorded, start, words):
    record = recorded({"p": {"a": [mean_of(9.0, start=start | {"violation": 0.0})]}})
    assert words in " ".join(remarks(record, record.runs))


@pytest.mark.parametrize("count", [2, 3, 10, 30])
def test_the_choice_among_equal_runs_is_hardly_biased_and_a_clear_winner_is_taken(count):
    draws = np.random.default_rng(0).normal(size=(2000, count, 4))
    means, stderrs = draws.mean(axis=2), draws.std(axis=2, ddof=1) / 2
    chosen = [own[fair_choice(own, errors)] for own, errors in zip(means, stderrs, strict=True)]
    assert abs(np.mean(chosen)) < 0.25 * abs(means.min(axis=1).mean())
    means[:, -1] -= 5
    assert np.mean([fair_choice(*run) == count - 1 for run in zip(means, stderrs, strict=True)]) > 0.98


@pytest.mark.parametrize("sign", [1, -1])
def test_the_answer_of_noisy_repeats_is_the_median_of_those_that_tie(recorded, capsys, sign):
    runs = [mean_of(sign * it) for it in (9.9, 10.0, 10.1, 12.0, 13.0)]
    conclude(recorded({"p": {"a": [*runs, sign * 8.0]}}, maximize=sign < 0))
    said = capsys.readouterr().out
    assert f"p: {sign * 10} \N{PLUS-MINUS SIGN} 0.1, chosen from 6 runs" in said
    assert "2 runs ended with a better value, which may be luck" in said


def test_lucky_draws_win_nothing(recorded):
    record = recorded({"p": {"lucky": -5.0 - np.arange(8), "measured": [mean_of(1.0)] * 8}})
    samples = samples_of(record, record.runs)
    comparison = Comparison(samples)
    assert comparison.variants == ["measured", "lucky"]
    assert comparison.overall[0].winner is None
    assert "the values of lucky are lucky draws" in studies.open(record.folder).verdict


def test_lucky_draws_can_still_lose(recorded):
    record = recorded({"p": {"lucky": 5.0 + np.arange(8), "measured": [mean_of(1.0)] * 8}})
    assert Comparison(samples_of(record, record.runs)).overall[0].winner == "measured"
