"""A tuning in which some settings crash finds the best of those that do not."""

import random

import pytest

import studies
from studies._tuning import tune


def tuned(seed, calls):
    def run(settings, instance, seed):
        calls.append(settings)
        rng, risky = random.Random(seed), settings["rule"] == "risky"
        if settings["p"] > 0.8 or (risky and rng.random() < 0.3):
            raise RuntimeError("boom")
        return instance * (1 + 5 * (settings["p"] - 0.9) ** 2 - 0.5 * risky) + rng.gauss(0, 0.1)

    space, default = {"p": (0, 1), "rule": ["safe", "risky"]}, {"p": 0.2, "rule": "safe"}
    return studies.tune(run, space, instances=[1, 2, 3, 4], max_runs=200, default=default, seed=seed)


@pytest.mark.parametrize("seed", [1, 4])
def test_safe_settings_at_the_edge_of_a_crash_win(seed):
    settings = tuned(seed, calls := []).settings
    assert settings["rule"] == "safe" and 0.75 < settings["p"] <= 0.8 and len(calls) <= 200


def test_the_next_trial_is_validated_when_the_finalist_crashes(monkeypatch):
    usual = tune.finalists_of

    def unlucky(record, trials, cube, count, dropped):
        crashing = [trial for trial in trials if trial.params["p"] > 0.8]
        return usual(record, trials, cube, count, dropped) if dropped else crashing[:1]

    monkeypatch.setattr(tune, "finalists_of", unlucky)
    settings = tuned(1, calls := []).settings
    assert settings["rule"] == "safe" and 0.7 < settings["p"] <= 0.8 and len(calls) <= 200
