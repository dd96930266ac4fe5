"""A tuning keeps to its limit, counts what it ran, and refuses what it cannot honour."""

import errno
import os
import random
import re
import warnings

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import hinosf
import studies

SPACE, DEFAULT = {"u": (0.0, 1.0)}, {"u": 0.3}


def falling(settings, instance, seed):
    return 2 - settings["u"] + 0.05 * random.Random(seed).random()


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """The lines that `note` has written. A list would be a captured value, which a resume may not alter."""
    monkeypatch.setenv("CALLS", str(path := tmp_path / "calls.txt"))
    return lambda: path.read_text().splitlines()


def note(value):
    with open(os.environ["CALLS"], "a") as file:  # noqa: PTH123
        print(value, file=file)


@pytest.mark.parametrize(
    "answer",
    [
        {"value": 1.0, "constraints": [1.0]},
        {"value": 1.0, "constraints.memory": 2.0},
        {"value": 1.0, "violation": 0.5},
        hinosf.Evaluation(1.0, violation=0.5),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"measure": "seconds", "cutoff": 5}])
def test_every_spelling_of_a_broken_constraint_makes_a_run_infeasible(answer, keys):
    assert (studies.tune(lambda *_: answer, SPACE, max_runs=30, **keys).runs.violation > 0).all()


@pytest.mark.parametrize("line", ['{"value": 1, "constraints": [1]}', '{"value": 1, "constraints.gap": 1}'])
def test_a_commands_constraints_are_read(make, write, line):
    write("solver", f"#!/bin/sh\necho '{line}'", executable=True)
    record = make({"algorithm": {"command": ["./solver", "{u}"]}, "instances": [1], "compare": {"u": [1, 2]}})
    assert {run.violation for run in record.runs} == {1}


def test_every_raise_of_max_runs_is_still_a_limit(calls, tmp_path):
    def target(settings, instance, seed):
        note(0)
        return (settings["u"] - 0.77) ** 2 + 0.01 * random.Random(repr((settings, seed))).random()

    for limit in (39, 40, 52, 90):
        tuned = studies.tune(
            target, SPACE, default=DEFAULT, holdout=[1], max_runs=limit, out=tmp_path / "out"
        )
        assert len(calls()) <= limit
    assert len(tuned.trials) > 17


def test_without_a_finalist_every_run_searches():
    tuned = studies.tune(lambda settings, *_: abs(settings["u"] - 0.3), SPACE, default=DEFAULT, max_runs=60)
    assert tuned.settings == DEFAULT
    assert set(tuned.runs.phase) == {"search"}
    assert len(tuned.runs) in (59, 60)


def test_a_sample_of_the_held_out_instances_is_counted_and_can_be_completed(tmp_path):
    def tuned(limit):
        keys = {"instances": range(30), "holdout": range(100, 112), "out": tmp_path}
        return studies.tune(falling, SPACE, default=DEFAULT, max_runs=limit, **keys)

    first = tuned(64)
    ran = set(first.runs.problem.astype(int))
    assert f"on a sample of {sum(it >= 100 for it in ran)} of the 12 held-out problems" in first.verdict
    assert f"on {len(ran)} problems; none failed" in (tmp_path / "report.html").read_text()
    whole = tuned(int(re.search(r"set max_runs to (\d+)", first.verdict)[1]))
    assert set(whole.runs.problem.astype(int)) >= set(range(100, 112))
    assert " of the 12" not in whole.verdict


def fixing(params):
    with warnings.catch_warnings(action="ignore"):
        return optuna.samplers.PartialFixedSampler(params, optuna.samplers.RandomSampler(1))


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        (hinosf.Ordinal([1, 2, 4, 8]), 2),
        (hinosf.Ordinal(["low", "mid", "high"]), "high"),
        (hinosf.Real(0, 1, step=0.1), 0.3),
        (hinosf.Categorical([(8,), (8, 8)]), (8, 8)),
    ],
)
def test_a_sampler_fixes_a_setting_by_its_value(calls, variable, value):
    def target(settings, instance, seed):
        note(repr(settings["n"]))
        return settings["u"]

    studies.tune(
        target, SPACE | {"n": variable}, default={"n": value}, sampler=fixing({"n": value}), max_runs=20
    )
    assert set(calls()) == {repr(value)}


@pytest.mark.parametrize("variable", [hinosf.Ordinal([1, 2, 4, 8]), hinosf.Integer(2, 8, step=2), (0.0, 1.0)])
def test_a_samplers_value_outside_the_space_is_refused(variable):
    with pytest.raises(hinosf.InputError, match="sampler: gave"):
        studies.tune(falling, SPACE | {"n": variable}, sampler=fixing({"n": 3}), max_runs=20)


def test_a_sampler_is_told_the_step_that_was_run():
    told = set()

    class Watching(optuna.samplers.RandomSampler):
        def after_trial(self, study, trial, state, values):
            told.add(trial.params["n"])

    space = SPACE | {"n": hinosf.Integer(4, 64, step=4, log=True)}
    studies.tune(falling, space, sampler=Watching(1), max_runs=30)
    assert told <= set(range(4, 65, 4))


def test_the_log_has_levels_by_value_and_needs_no_symbolic_link(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "symlink", refuse)
    tuned = studies.tune(falling, SPACE | {"n": hinosf.Ordinal([10, 20, 40])}, max_runs=30, out=tmp_path)
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "optuna.log")))
    logged = optuna.load_study(study_name=None, storage=storage).trials
    assert [it.params["n"] for it in logged] == tuned.trials.n.tolist()


@pytest.mark.parametrize("factor", [1e-9, 1e9, -1])
def test_units_and_signs_leave_the_recommendation_as_it_was(factor):
    def tuned(factor):
        keys = {"default": DEFAULT, "max_runs": 50, "maximize": factor < 0}
        found = studies.tune(lambda *given: factor * falling(*given), SPACE, **keys)
        return found.settings, found.proved

    assert tuned(factor) == tuned(1)


def test_constraints_are_honoured():
    def target(settings, instance, seed):
        return {"value": -settings["u"], "constraints": [settings["u"] - 0.6]}

    assert 0.45 < studies.tune(target, SPACE, default=DEFAULT, max_runs=80).settings["u"] <= 0.6


def test_a_wider_range_keeps_the_runs(tmp_path):
    first = studies.tune(falling, SPACE, default=DEFAULT, max_runs=30, out=tmp_path)
    wider = studies.tune(falling, {"u": (0.0, 2.0)}, default=DEFAULT, max_runs=90, out=tmp_path)
    assert wider.trials.u[: len(first.trials)].tolist() == first.trials.u.tolist()
    assert wider.settings["u"] > 1


@pytest.mark.xfail(strict=True, reason="the model's scores blur exact results")
def test_an_exact_target_gets_one_of_its_best_trials():
    tuned = studies.tune(lambda settings, *_: (settings["a"] - 3) ** 2, {"a": (0.0, 10.0)}, max_runs=80)
    assert (tuned.settings["a"] - 3) ** 2 < tuned.runs.best.min() + 0.1


@pytest.mark.xfail(strict=True, reason="the verdict does not say where settings crash")
def test_the_best_safe_settings_win_where_few_instances_crash():
    def target(settings, instance, seed):
        if settings["greed"] > 0.7 and instance >= 14:
            raise MemoryError
        return (1 + instance) * (2 - settings["greed"]) * random.Random(seed).uniform(0.95, 1.05)

    tuned = studies.tune(
        target, {"greed": (0.0, 1.0)}, default={"greed": 0.2}, instances=range(16), max_runs=150
    )
    assert 0.55 < tuned.settings["greed"] <= 0.7
    assert re.search(r"(crash|fail)[^.]*greed", tuned.verdict)
