"""Where a test needs thousands of runs, a stand-in for the executor draws their results."""

import asyncio
import json
import random
from wsgiref.util import setup_testing_defaults

import numpy as np
import optuna
import optuna_dashboard
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import studies
from hinosf import InputError
from studies._driver import _drive
from studies._file.reader import read_study
from studies._file.source import from_file
from studies._model.seeds import derived_seed
from studies._model.study import FIRST_FRESH_REPEAT
from studies._record.folder import opened
from studies._runs.progress import Progress
from studies._tuning.scores import Scorer
from studies._tuning.validation import compared
from studies._worker.tasks import Failure, Reply, SliceResult

SPACE = {
    "gamma": {"low": 0, "high": 1},
    "crossover_probability": {"low": 0, "high": 1},
    "compression": {"low": 0.01, "high": 10, "log": True},
}
SPHERES = [{"function": "sphere", "dim": [2, 3]}]


class DrawnExecutor:
    """Answers in a random order, with log10(error) = `level(task, noise)`, or a failure for None."""

    slots = 2

    def __init__(self, level):
        self._level = level

    async def serve(self):
        await asyncio.Event().wait()

    async def submit(self, task, priority, limit):
        for _ in range(random.randrange(20)):
            await asyncio.sleep(0)
        level = self._level(task, random.Random(derived_seed(task.settings, task.seeds.run)).gauss())
        if level is None:
            return Reply(Failure("drawn"), 0.0)
        best = 10.0**level
        outcome = {
            "best": best,
            "violation": 0.0,
            "evaluations": 9,
            "generations": 1,
            "seconds": 0.0,
            "message": "",
        }
        outcome |= {"history": [[9, best]], "solution": [], "description": ""}
        return Reply(SliceResult(9, 1, outcome=outcome), 0.0)


def bowl(task, noise):
    return 8 * (task.settings["gamma"] - 0.9) ** 2 + 0.2 * noise


@pytest.fixture
def simulate(tmp_path):
    def simulate(level, out="out", tune=None, **keys):
        shared = {"problems": SPHERES, "settings": {"gamma": 0.5}}
        study = read_study(shared | {"tune": {"space": SPACE} | (tune or {})} | keys)
        with opened(study, tmp_path / out) as writer:
            asyncio.run(_drive(study, writer, DrawnExecutor(level), Progress(study)))
        return writer.record

    return simulate


def outline(record):
    trials = studies.load(record.folder, "trials").to_csv()
    return trials, [(run.key, run.best) for run in record.runs], record.tuning.replaced(time=0, revision=0)


def stored_study(folder):
    storage = JournalStorage(JournalFileBackend(str(folder / "optuna.log")))
    return optuna.load_study(study_name=None, storage=storage)


def test_poor_settings_are_tuned_into_ones_that_win_on_held_out_problems(make, untimed):
    study = {
        "repeats": 3,
        "budget": {"evaluations": 1500},
        "problems": [{"function": ["rastrigin", "ackley"], "dim": 4}],
        "holdout": [{"function": ["griewank", "sphere"], "dim": 5}],
        "settings": {"preset": "paper-2021", "mutation_radius": 0.0002, "clones": 400},
        "baselines": ["random"],
        "tune": {
            "trials": 30,
            "finalists": 3,
            "space": {
                "mutation_radius": {"low": 1e-4, "high": 0.3, "log": True},
                "clones": {"low": 10, "high": 400},
            },
        },
    }
    record = make(study, workers=2)
    make(study | {"tune": study["tune"] | {"trials": 17}}, "extended")
    assert untimed(make(study, "extended").folder) == untimed(record.folder)

    tuning = record.tuning
    winner = next(row for row in tuning.validation if row.variant == tuning.recommended)
    assert winner.holds and winner.holdout.interval[1] < 0 and winner.fresh.p < 0.025
    assert [row.role for row in tuning.validation] == ["start", *["finalist"] * 3, "baseline"]
    assert tuning.ablation[-1].difference == pytest.approx(winner.fresh.difference, abs=0.2)
    assert record.trials[0].params == {"mutation_radius": 0.0002, "clones": 400}

    runs = studies.load(record.folder)
    search, fresh = runs[runs.phase == "search"], runs[runs.phase != "search"]
    assert set(search.seed).isdisjoint(fresh.seed) and fresh.repeat.min() == FIRST_FRESH_REPEAT
    assert set(search.problem) == {"rastrigin-d4", "ackley-d4"}

    best = from_file(record.folder / "best.yaml").data
    assert best["settings"]["mutation_radius"] > 0.001 and isinstance(best["settings"]["clones"], int)
    assert read_study({"problems": SPHERES, **best}).variants[0].given == tuning.settings

    stored = stored_study(record.folder).trials
    trials = studies.load(record.folder, "trials")
    assert [(trial.value, trial.params["clones"]) for trial in stored] == list(
        zip(trials.score, trials.clones, strict=True)
    )


@pytest.mark.parametrize("sampler", ["thompson", "tpe", "random", "qmc", "cma-es"])
def test_more_trials_extend_a_search_as_if_it_had_never_stopped(simulate, sampler):
    space = SPACE | {"local_search": ["none", "fibonacci"], "local_search_probability": {"low": 0, "high": 1}}
    keys = {"sampler": sampler, "parallel": 3, "space": space}
    at_once = simulate(bowl, "at-once", keys | {"trials": 41})
    for trials in (17, 41):
        extended = simulate(bowl, "extended", keys | {"trials": trials})
    assert outline(extended) == outline(at_once)
    assert len({str(trial.params) for trial in extended.trials.values()}) == 41


@pytest.mark.parametrize("holdout", [[], [{"function": "ackley", "dim": 2}]])
def test_optunas_dashboard_shows_the_recommendation_as_the_best_trial(simulate, holdout):
    def overfitted(task, noise):
        return bowl(task, noise) * (-1 if task.problem.startswith("ackley") else 1)

    simulate(overfitted, tune={"trials": 17}, holdout=holdout)
    record = simulate(overfitted, tune={"trials": 30}, holdout=holdout)
    app = optuna_dashboard.wsgi(JournalStorage(JournalFileBackend(str(record.folder / "optuna.log"))))

    def get(path):
        setup_testing_defaults(request := {"PATH_INFO": path})
        return json.loads(b"".join(app(request, lambda *_: None)))

    (summary,) = get("/api/studies")["study_summaries"]
    shown = get(f"/api/studies/{summary['study_id']}")
    assert [f"trial-{best['number']}" for best in shown["best_trials"]] == [record.tuning.recommended]
    assert (record.tuning.recommended == "trial-0") == bool(holdout)
    assert [it["values"] for it in shown["trials"]] == [[it.score] for it in record.scores.values()]


def test_a_sampler_object_proposes_every_trial_and_is_told_every_score():
    told = {}

    class Counting(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return trial.number / 100

        def after_trial(self, study, trial, state, values):
            told[trial.params["u"]] = values

    tuned = studies.tune(lambda settings, *_: settings["u"], {"u": (0, 1)}, max_runs=70, sampler=Counting())
    assert list(tuned.trials.u) == [0.5, *(number / 100 for number in range(1, len(tuned.trials)))]
    assert all(told[u] for u in tuned.trials.u) and tuned.settings["u"] < 0.1
    with pytest.raises(InputError, match="sampler: expected an Optuna sampler"):
        studies.tune(lambda *_: 0, {"u": (0, 1)}, sampler=Counting)


@pytest.mark.parametrize(
    "sampler", [optuna.samplers.TPESampler, lambda: optuna.samplers.GridSampler({"u": [0.1, 0.2, 0.9]})]
)
def test_a_tuning_by_a_sampler_without_a_seed_is_replayed_from_its_journal(tmp_path, sampler):
    def tuned():
        keys = {"max_runs": 70, "sampler": sampler(), "out": tmp_path}
        studies.tune(lambda settings, *_: settings["u"], {"u": (0, 1)}, **keys)
        return (tmp_path / "journal.jsonl").read_text()

    assert tuned() == tuned()


def test_a_damaged_optuna_storage_is_rebuilt_and_the_journal_left_alone(simulate):
    record = simulate(bowl, tune={"trials": 6})
    journal = record.path.read_bytes()
    (record.folder / "optuna.log").write_text("{torn")
    (record.folder / "optuna.log.lock").symlink_to(record.folder / "optuna.log")
    simulate(bowl, tune={"trials": 6})
    assert len(stored_study(record.folder).trials) == 6
    assert record.path.read_bytes() == journal
    simulate(bowl, tune={"trials": 8, "space": SPACE | {"gamma": {"choices": [0, 1]}}})
    assert len(stored_study(record.folder).trials) == 8


def test_racing_saves_runs_and_the_setting_that_matters_is_named(simulate):
    raced = simulate(bowl, "raced", {"trials": 41})
    plain = simulate(bowl, "plain", {"trials": 41, "racing": False})
    assert {trial.state for trial in plain.scores.values()} == {"complete"}
    runs = [sum(trial.runs for trial in record.scores.values()) for record in (raced, plain)]
    assert runs[0] < 0.8 * runs[1]
    for record in (raced, plain):
        assert record.tuning.changes["gamma"] == pytest.approx(0.9, abs=0.15)
        assert next(iter(record.tuning.importances)) == record.tuning.ablation[0].setting == "gamma"


def test_a_lead_by_luck_is_tested_and_not_recommended(simulate):
    def only_noise(task, noise):
        return noise * (0.5 + task.settings["gamma"])

    tune = {"trials": 6, "sampler": "random", "space": {"gamma": SPACE["gamma"]}}
    tunings = [simulate(only_noise, str(seed), tune, seed=seed, repeats=2).tuning for seed in range(5)]
    assert any(len(tuning.validation) > 1 for tuning in tunings)
    assert not any(tuning.changes for tuning in tunings)


def test_a_lead_that_does_not_hold_on_held_out_problems_is_not_recommended(simulate):
    def overfitted(task, noise):
        return bowl(task, noise) * (-1 if task.problem.startswith("ackley") else 1)

    record = simulate(overfitted, tune={"trials": 15}, holdout=[{"function": "ackley", "dim": 2}])
    assert any(row.fresh.better for row in record.tuning.validation)
    assert record.tuning.recommended == "trial-0" and record.tuning.ablation == []
    assert (record.folder / "best.yaml").read_text().startswith("# Keep the starting settings: a lead on")


def test_failed_runs_count_against_a_trial(simulate):
    def fragile(task, noise):
        return None if task.settings["gamma"] > 0.7 and noise > 0 else bowl(task, noise)

    record = simulate(fragile, tune={"trials": 20})
    assert any(run.status == "failed" for run in record.runs) and record.tuning.settings["gamma"] <= 0.7


def test_a_limit_in_runs_is_kept_and_can_be_raised(simulate):
    small = simulate(bowl, "extended", {"max_runs": 80})
    assert 70 < len(small.all_runs) <= 80
    assert outline(simulate(bowl, "again", {"max_runs": 80})) == outline(small)
    raised = simulate(bowl, "extended", {"max_runs": 150})
    assert 130 < len(raised.all_runs) <= 150
    assert small.all_runs.items() <= raised.all_runs.items()


def test_a_limit_in_seconds_counts_the_time_of_earlier_commands(simulate):
    first = simulate(bowl, tune={"seconds": 0.2})
    assert max(trial.elapsed for trial in first.scores.values()) >= 0.2
    assert outline(simulate(bowl, tune={"seconds": 0.2})) == outline(first)


def test_repeats_limit_the_seeds_of_a_problem_and_parallel_widens_a_round(simulate):
    record = simulate(bowl, tune={"trials": 73, "parallel": 24}, repeats=2)
    assert {run.repeat for run in record.runs if run.phase == "search"} == {1, 2}
    assert {len(trials) for trials in list(record.rounds.values())[:3]} == {24}


def test_a_setting_is_searched_only_where_it_has_an_effect(simulate):
    space = {"scramble": [True, False], "generator": ["mersenne-twister", "halton"], "gamma": SPACE["gamma"]}
    space |= {"local_search_probability": {"low": 0, "high": 1}, "local_search": ["none", "fibonacci"]}
    trials = list(simulate(bowl, tune={"trials": 20, "space": space}).trials.values())[1:]
    for trial in trials:
        assert ("local_search_probability" in trial.params) == (trial.params["local_search"] != "none")
        assert ("scramble" in trial.params) == (trial.params["generator"] == "halton")
    assert len({frozenset(trial.params) for trial in trials}) == 4


def test_settings_that_were_tried_are_not_run_again(simulate):
    record = simulate(bowl, tune={"max_runs": 1000, "space": {"gamma": [0.1, 0.5, 0.9]}})
    assert len({run.variant for run in record.runs}) == 3 and record.tuning.changes == {"gamma": 0.9}


def test_a_baseline_and_islands_can_be_tuned(make):
    study = {"repeats": 2, "budget": {"evaluations": 300}, "problems": SPHERES}
    keys = {"trials": 5, "validation": 0}
    space = {"popsize": {"low": 2, "high": 9}, "mutation": [0.4, [0.5, 1.0]]}
    rival = make(study | {"settings": {"solver": "scipy-de"}, "tune": keys | {"space": space}}, "rival")
    assert rival.succeeded and len({run.settings["popsize"] for run in rival.runs}) > 2
    assert "not validated" in (rival.folder / "best.yaml").read_text()
    space = {"islands.count": {"low": 2, "high": 6}, "islands.topology": ["ring", "full"]}
    islands = make(study | {"islands": {"every": 40}, "tune": keys | {"space": space}}, "islands")
    assert all(len(islands.detail(run).islands) == run.settings["islands.count"] for run in islands.runs)
    assert from_file(islands.folder / "best.yaml").data["islands"]["every"] == 40


def test_one_scale_serves_problems_of_any_size(simulate):
    def apart(task, noise):
        return noise + 9 * ("d3" in task.problem)

    record = simulate(apart, tune={"trials": 2, "validation": 40}, baselines=["random"])
    runs = [run for run in record.runs if run.phase == "validation"]
    scores = pd.Series(Scorer(record).scores(runs)).groupby([run.problem for run in runs])
    assert scores.std().max() < 1.5 * scores.std().min()


def test_the_validation_on_known_numbers():
    start = np.arange(10.0)
    rows = compared({"start": start, "better": start * 0.9 - 1, "same": start}, "start", ["better", "same"])
    assert rows["better"].p == pytest.approx(2 / 2**10) and rows["better"].better
    assert (rows["same"].p, rows["same"].better, rows["start"].p) == (1, False, None)


def test_a_change_to_an_operator_among_the_choices_is_refused(simulate, write):
    tune = {"trials": 4, "space": {"wide_mutation": ["gaussian", "mine.py:still"]}}
    write("mine.py", "def still(*given): pass")
    simulate(bowl, tune=tune)
    write("mine.py", "def still(*given): return")
    with pytest.raises(InputError, match=r"mine\.py changed"):
        simulate(bowl, tune=tune)


def test_trials_that_never_ran_do_not_outlive_a_change_to_the_study(simulate):
    def interrupted(task, noise):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        simulate(interrupted)
    tune = {"trials": 5, "space": {"gamma": {"low": 0.8, "high": 1}}}
    changed = simulate(bowl, tune=tune, settings={"gamma": 0.85})
    assert outline(changed) == outline(simulate(bowl, "new", tune, settings={"gamma": 0.85}))


def test_a_problem_that_the_search_has_seen_cannot_be_held_out(simulate):
    simulate(bowl, tune={"trials": 2})
    seen, other = ([{"function": "sphere", "dim": dim}] for dim in (2, 3))
    with pytest.raises(InputError, match="sphere-d2 is now held out"):
        simulate(bowl, tune={"trials": 2}, problems=other, holdout=seen)


def test_the_tables_have_the_fresh_runs_that_the_verdict_has(simulate):
    simulate(bowl, tune={"trials": 6, "validation": 12})
    tune = {"trials": 6, "validation": 8}
    assert outline(simulate(bowl, tune=tune)) == outline(simulate(bowl, "new", tune))


def test_a_setting_may_be_searched_that_only_suits_another_choice(simulate):
    tune = {"trials": 12, "space": {"niching": [True, False], "local_search": ["none", "adaptive"]}}
    record = simulate(lambda task, noise: noise, tune=tune, settings={"preset": "paper-2021"})
    assert any(trial.params.get("niching") for trial in record.trials.values())


def test_finalists_differ_however_closely_the_search_homes_in(simulate):
    record = simulate(
        bowl, tune={"trials": 60, "space": {"gamma": SPACE["gamma"]}, "finalists": 3, "racing": False}
    )
    finalists = [row.variant for row in record.tuning.validation if row.role == "finalist"]
    assert (
        len(finalists) == 3 and min(np.diff(sorted(record.variants[it]["gamma"] for it in finalists))) >= 0.1
    )
    best = sorted(record.trials.values(), key=lambda trial: record.scores[trial.number].score)[:3]
    assert min(np.diff(sorted(trial.params["gamma"] for trial in best))) < 0.1


def test_max_runs_limits_a_tuning_of_hinosf_whose_elites_gain_problems(simulate):
    problems = [{"function": "sphere", "dim": list(range(2, 22))}]
    space = SPACE | {"selection": ["rank", "tournament"], "clones": {"levels": [10, 20, 40]}}
    tune = {"max_runs": 200, "space": space, "forbidden": [{"Selection": "Rank", "clones": [10, 20]}]}
    record = simulate(bowl, tune=tune, problems=problems, baselines=[])
    assert len(record.all_runs) in range(190, 201) and record.tuning.changes["gamma"] == pytest.approx(
        0.9, abs=0.1
    )
    assert not [
        run for run in record.runs if run.settings["selection"] == "rank" and run.settings["clones"] < 40
    ]
    counts = sorted(trial.runs for trial in record.scores.values())
    assert counts[len(counts) // 2] <= 2 and counts[-1] >= 6
    met = list(dict.fromkeys(run.problem for run in record.all_runs.values() if run.phase == "search"))
    assert len(met) == 20 and met[:5] != list(record.problems)[:5]


def test_levels_and_conditions_are_searched_with_a_limit_in_trials_too(simulate):
    space = {"gamma": {"levels": [0.1, 0.5, 0.9]}, "selection": {"choices": ["rank", "tournament"]}}
    space |= {"compression": SPACE["compression"] | {"when": {"Selection": "Rank"}}}
    record = simulate(bowl, tune={"trials": 16, "space": space, "forbidden": [{"gamma": 0.1}]})
    for trial in record.trials.values():
        assert ("compression" in trial.params) == (trial.params["selection"] == "rank")
    assert record.tuning.changes["gamma"] == 0.9 and all(run.settings["gamma"] > 0.1 for run in record.runs)
