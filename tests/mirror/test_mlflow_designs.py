"""MLflow shows a user's own variables and outputs, a tuning's verdict, and no rank before the end."""

import json
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from mlflow import MlflowClient

import studies
from studies._mirror.contents import island_curves
from studies._mirror.summaries import _readable
from studies._record.entries import IslandResult
from tracking import RunContent
from tracking.experiment import Experiment

MODEL = """
    def beam(gamma, problem):
        if gamma > 9:
            raise RuntimeError("<b>no mesh</b>")
        return {"value": gamma + (problem == "b"), "stress": 10 / gamma, "seconds": 3, "mode": "bent"}
"""
BEAM = {
    "objective": "model.py:beam",
    "variables": {"gamma": [1, 10], "problem": {"choices": ["a", "b"]}},
    "limits": {"stress": {"high": 5}},
}
SPHERE = {"repeats": 2, "budget": {"evaluations": 40}, "problems": [{"function": "sphere", "dim": 2}]}


@pytest.fixture
def shown(write, make, mirror, store, stored):
    """Runs and mirrors a study, and returns its folder, its variant, its run and its evaluations."""
    write("model.py", MODEL)

    def shown(evaluations, **keys):
        problem = BEAM | {"start": [{"gamma": 9.5, "problem": "a"}]} | keys
        mirror(folder := make({"budget": {"evaluations": evaluations}, "problems": [problem]}).folder)
        _, parents, children = stored(store.location.uri, "study")
        (variant,), (run,) = parents.values(), children.values()
        found = store.client.search_runs(["1"], "tags.`hinosf.evaluation` LIKE '%'")
        assert {it.data.tags["mlflow.parentRunId"] for it in found} == {run.info.run_id}
        return folder, variant, run, {int(it.data.tags["hinosf.evaluation"]): it for it in found}

    return shown


def test_each_evaluation_is_a_run_and_stays_one_when_the_budget_is_raised(shown):
    before = shown(20)[3]
    folder, variant, run, evaluations = shown(30)
    assert len(evaluations) == 30 and all(evaluations[i].info == before[i].info for i in before)
    for row in studies.load(folder, "evaluations").to_dict("records"):
        one = evaluations[row["index"]]
        assert float(one.data.params["gamma"]) == pytest.approx(row["gamma"])
        assert one.info.status == ("FAILED" if row["gamma"] > 9 else "FINISHED")
        if row["gamma"] <= 9:
            assert one.data.metrics["stress"] == pytest.approx(10 / row["gamma"])
            assert one.data.metrics["value"] == pytest.approx(row["value"])
    assert evaluations[0].data.tags["mlflow.note.content"].startswith("    RuntimeError")
    assert float(run.data.params["gamma"]) == run.data.metrics["best"] == variant.data.metrics["value"]
    assert run.data.params["variables.problem"] == variant.data.params["problem"] == "a"
    assert run.data.metrics["stress"] <= 5 and run.data.metrics["outputs.seconds"] == 3
    assert "clones" not in run.data.params and "clones" not in variant.data.params


def test_above_the_limit_the_best_and_an_even_sample_are_shown(shown, monkeypatch):
    monkeypatch.setattr("studies._mirror.evaluations.MOST_EVALUATIONS", 20)
    _, _, run, evaluations = shown(100)
    assert len(evaluations) == 20 and min(Counter(i // 25 for i in evaluations).values()) >= 4
    assert run.data.metrics["best"] in {it.data.metrics.get("value") for it in evaluations.values()}
    assert "20 of its 100" in run.data.tags["mlflow.note.content"]


def test_objectives_are_metrics_and_the_front_is_a_table(shown, store, tmp_path):
    _, variant, run, evaluations = shown(40, objectives={"seconds": "min", "stress": "min"}, limits={})
    assert (
        any("stress" in it.data.metrics for it in evaluations.values()) and "stress" in variant.data.metrics
    )
    table = Path(store.client.download_artifacts(run.info.run_id, "front.csv", str(tmp_path)))
    assert table.read_text().startswith("seconds,stress,gamma,problem\n")


def test_an_unfinished_study_has_no_ranks_and_settings_have_one_spelling(make, mirror, store, stored):
    journal = make(SPHERE | {"compare": {"compression": [1, 2]}}).path
    whole = journal.read_text()
    for text, statuses in (
        ("".join(whole.splitlines(True)[:4]), {"FINISHED", "KILLED"}),
        (whole, {"FINISHED"}),
    ):
        journal.write_text(text)
        mirror(journal.parent)
        parents = stored(store.location.uri, "study")[1].values()
        assert {it.info.status for it in parents} == statuses
        assert {"rank" in it.data.metrics for it in parents} == {text == whole}
    assert len(store.client.search_runs(["1"], "params.compression = '2.0'")) == 3


def test_a_tunings_gain_verdict_and_start_are_fields(write, mirror, store, stored, tmp_path):
    studies.tune(lambda it, *_: it["a"], {"a": (0, 1)}, max_runs=80, default={"a": 0.9}, out="tuned")
    mirror(tmp_path / "tuned")
    roles = {it.data.tags.get("role"): it.data for it in stored(store.location.uri, "tuned")[1].values()}
    best = roles["recommended"]
    assert best.metrics["rank"] == 1 and best.metrics["gain"] > 0 and best.metrics["p"] < 0.025
    assert best.tags["verdict"].startswith("Use a =")
    assert roles["start"].metrics["validated_value"] == pytest.approx(0.9)


def test_a_curve_never_turns_back_and_a_resumed_run_goes_on_in_time(store):
    experiment = Experiment(store, "long", "id")
    live = RunContent("run", 1.0, 2.0, "RUNNING", senses={"best": 1})
    for points in ([(10, 5.0), (20, 2.0)], [(25, 3.0)]):
        experiment.kill_running()
        experiment.write({"key": (replace(live, curves={"best": points}), None)})
    (run,) = store.client.search_runs([experiment.id])
    assert run.info.status == "RUNNING"
    final = [(1, 9.0), (8, 4.0), (15, 3.0), (22, 2.5), (30, 1.0)]
    experiment.write({"key": (replace(live, status="FINISHED", curves={"best": final}), None)})
    history = sorted((it.step, it.value) for it in store.client.get_metric_history(run.info.run_id, "best"))
    assert history == [(1, 9), (10, 5), (15, 3), (20, 2), (30, 1)]


def test_an_islands_roles_and_exchanges_are_curves():
    island = {"history": [], "evaluations": 90, "roles": [[0, "a"], [50, "b"]], "arrivals": [20, 70]}
    curves = island_curves([IslandResult(best=None, **island)])
    assert curves["island-0/role/a"] == [(0, 1), (49, 1), (50, 0)]
    assert curves["island-0/role/b"] == [(49, 0), (50, 1), (90, 1)]
    assert curves["island-0/exchanges"] == [(20, 1), (70, 2)]


def test_a_tiny_error_keeps_its_exponent_in_sight():
    assert [_readable(it) for it in (2.27432138e-26, 1 / 3, math.inf)] == [2.274e-26, 1 / 3, math.inf]


@pytest.mark.xfail(strict=True, reason="an objective's own calls do not reach its evaluation's run")
def test_an_objective_may_log_to_mlflow(write, command, tmp_path):
    write(
        "model.py",
        "import mlflow\ndef train(rate):\n    mlflow.log_params({'half': rate / 2})\n    return rate",
    )
    problem = {"objective": "model.py:train", "variables": {"rate": [0, 1]}}
    write("study.yaml", json.dumps({"budget": {"evaluations": 3}, "problems": [problem]}))
    uri = f"sqlite:///{tmp_path}/own.db"
    command(
        "run",
        "study.yaml",
        "--out",
        "out",
        "--workers",
        0,
        "--tracking-uri",
        uri,
        env={"MLFLOW_TRACKING_URI": ""},
    )
    assert studies.load("out", "evaluations").value.notna().all()
    client = MlflowClient(uri)
    runs = client.search_runs([it.experiment_id for it in client.search_experiments()])
    halves = [
        float(it.data.params["half"]) / it.data.metrics["value"]
        for it in runs
        if "hinosf.evaluation" in it.data.tags
    ]
    assert halves == pytest.approx([0.5] * 3)
