"""The default store, written by the real mirror."""

import json
import math
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

import studies
from studies._cli.ui import _without_copies
from studies._mirror import PENDING, Mirror, mirrored
from tracking._content import RunContent, safe_key
from tracking._location import StoreLocation
from tracking.experiment import Experiment, Store

STORED = Path(__file__).parents[1].glob("studies/format-1*/*/folder")
STUDY = {
    "name": "small",
    "repeats": 2,
    "budget": {"evaluations": 300},
    "problems": [{"function": "sphere", "dim": 2}],
    "settings": {"preset": "paper-2021"},
    "compare": {"gamma": [0.1, 0.9]},
}


@pytest.fixture
def uri(write, tmp_path, monkeypatch, empty_store):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    empty_store(tmp_path / "results/mlflow.db")
    return f"sqlite:///{tmp_path}/results/mlflow.db"


def artifact(client, run, name, folder):
    return Path(client.download_artifacts(run.info.run_id, name, str(folder))).read_bytes()


@pytest.mark.parametrize("stored_folder", sorted(STORED), ids=lambda path: path.parent.name)
def test_a_folder_of_an_earlier_release_is_mirrored(store, mirror, stored, stored_folder, tmp_path):
    mirror(folder := shutil.copytree(stored_folder, tmp_path / "results/old"))
    runs = studies.load(folder)
    children = stored(store.location.uri, stored_folder.parent.name)[2]
    for row in runs.itertuples():
        assert children[row.problem, row.variant, str(row.repeat)].data.metrics["best"] == row.best


def test_a_tuning_is_in_mlflow_as_it_is_in_runs_csv(uri, check_mirror, tmp_path, capsys):
    shutil.copy(Path(__file__).parents[2] / "examples/kinds/stations.txt", tmp_path)
    space = {name: {"low": 0, "high": 1} for name in ("gamma", "crossover_probability", "compression")}
    problems = [
        {"kind": "set-cover", "file": "stations.txt", "best_known": 10},
        {"function": "rastrigin", "dim": 5},
    ]
    tune = {"trials": 4, "space": space, "validation": 2, "finalists": 1}
    studies.run({**STUDY, "seed": 4, "compare": {}, "problems": problems, "tune": tune}, workers=0)
    assert "/#/experiments/1/runs?workflowType=machine_learning" in capsys.readouterr().out

    client, parents, children = check_mirror(uri, "small", tmp_path / "results/small")
    run = children["stations", "trial-0", "1"]
    curves = studies.load("results/small", "curves").query(
        "problem == 'stations' & variant == 'trial-0' & repeat == 1"
    )
    logged = sorted((point.step, point.value) for point in client.get_metric_history(run.info.run_id, "best"))
    assert logged == list(zip(curves.evaluations, curves.best, strict=True))
    assert len(artifact(client, run, "curve.csv", tmp_path).splitlines()) == len(curves) + 1
    assert json.loads(artifact(client, run, "result.json", tmp_path))["solution"]
    for parent in parents.values():
        assert artifact(client, parent, "convergence.png", tmp_path).startswith(b"\x89PNG")
        assert {"score", "median_error/stations"} <= parent.data.metrics.keys()
    runs = studies.load("results/small").query("problem == 'rastrigin-d5' & variant == 'trial-0'")
    start = parents["trial-0"].data
    assert start.metrics["median_error/rastrigin-d5"] == runs.query("phase == 'validation'").error.median()
    assert start.tags["medians_of"] == "fresh seeds"
    first = min(parents.values(), key=lambda parent: parent.data.metrics["rank"])
    assert first.data.tags["recommended"] == "True"
    (view,) = (tag for name, tag in client.get_experiment("1").tags.items() if "ViewState" in name)
    assert "tags.`role`" in view
    assert children["stations", "trial-0", "1000002"].info.run_name == "stations, trial-0, fresh repeat 2"
    assert not (tmp_path / "results/small" / PENDING).exists()


def test_awkward_names_failures_islands_and_nan_are_recorded(uri, write, stored):
    write("model.py", "def nan(x): return float('nan')\ndef broken(x): raise KeyError('mesh')")
    name, box = "a'b\" <i>../=1", [[0, 1]]
    problems = [
        {"function": "sphere", "dim": 2, "name": name},
        {"objective": "model.py:nan", "bounds": box, "name": "nan"},
        {"objective": "model.py:broken", "bounds": box, "name": "broken"},
    ]
    variants = {name: {"islands": {"count": 2, "every": 10}}}
    studies.run(
        {**STUDY, "name": name, "repeats": 1, "problems": problems, "compare": {}, "variants": variants},
        workers=0,
    )
    _, parents, children = stored(uri, name)
    fine, nothing, broken = (children[problem, name, "1"] for problem in (name, "nan", "broken"))
    assert {"island-0/best", "island-1/best", "migrations/kept"} <= fine.data.metrics.keys()
    assert fine.data.tags["island-1.nodes"]
    assert "best" not in nothing.data.metrics and "Nothing finite" in nothing.data.tags["mlflow.note.content"]
    assert broken.info.status == "FAILED" and "KeyError" in broken.data.tags["cause"]
    assert max(map(abs, parents[name].data.metrics.values())) < 1e300


def test_the_store_follows_changes_and_survives_damage_deletion_and_a_move(
    make, uri, check_mirror, tmp_path, capfd
):
    folder = tmp_path / "results/out"

    def mirror(study):
        make(study)
        with mirrored(None) as running:
            running.follow(folder)

    (tmp_path / "results/mlflow.db").write_text("not a database" * 100)
    mirror(STUDY)
    assert "damaged" in capfd.readouterr().err
    problems = [{"function": "sphere", "dim": 2, "best_known": -1}]
    mirror(STUDY | {"repeats": 3, "compare": {"gamma": [0.1, 0.5]}, "problems": problems})
    client, parents, _ = check_mirror(uri, "small", folder)
    assert parents["gamma=0.1"].data.metrics["runs"] == 3

    client.delete_experiment(client.get_experiment_by_name("small").experiment_id)
    shutil.rmtree(folder)
    mirror(STUDY)
    assert "recorded in 'small (2)'" in capfd.readouterr().err

    moved = (tmp_path / "results").rename(tmp_path / "elsewhere é")
    location = StoreLocation.chosen(None, moved)
    with closing(Mirror(location)) as catching_up:
        catching_up.finish()
    client, parents, _ = check_mirror(location.uri, "small (2)", moved / "out")
    assert artifact(client, parents["gamma=0.9"], "convergence.png", tmp_path)


def test_two_studies_share_a_store_that_is_locked_for_a_while(
    make, uri, check_mirror, tmp_path, wait_until, capfd
):
    folders = {name: make(STUDY | {"name": name}, name).folder for name in ("one", "two")}

    def mirror(folder):
        with mirrored(None) as running:
            running.follow(folder)

    threads = [threading.Thread(target=mirror, args=(folder,)) for folder in folders.values()]
    with closing(sqlite3.connect(tmp_path / "results/mlflow.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        for thread in threads:
            thread.start()
        wait_until(lambda: "database is locked" in capfd.readouterr().err)
    for thread in threads:
        thread.join()
    for name, folder in folders.items():
        check_mirror(uri, name, folder)


def test_the_client_completes_a_torn_run_and_agrees_with_the_bulk_writer(tmp_path, monkeypatch, empty_store):
    location = StoreLocation.chosen(f"sqlite:///{tmp_path}/50%25 é/store.db", tmp_path)
    empty_store(location.database)
    store = Store(location, print)
    client = store.client
    curves, metrics = {"best": [(1, 5.0), (9, 3.0)]}, {"a'b": 2, "infinite": float("inf")}
    runs = {
        "key": (
            RunContent("run", 1.0, 2.0, "FAILED", None, {"a": 1}, {"t": "x"}, metrics, curves, {"f": b"1"}),
            None,
        )
    }
    quick = Experiment(store, "bulk", "one")
    with monkeypatch.context() as patch:
        patch.setattr(client, "create_run", None)
        quick.write(runs)

    monkeypatch.setattr("tracking._bulk._RUN", "INSERT INTO runs (a_column_of_old) VALUES (?)")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(client, "set_terminated", lambda *_: 1 / 0)
        Experiment(store, "client", "two").write(runs)
    again = Experiment(store, "client", "two")
    assert not again.has("key")
    again.write(runs)

    def seen(experiment):
        (run,) = client.search_runs([experiment.id])
        info = {name: x for name, x in run.info if name not in ("run_id", "experiment_id", "artifact_uri")}
        history = [
            dict(point) | {"run_id": None} for point in client.get_metric_history(run.info.run_id, "best")
        ]
        return info, run.data.to_dictionary(), history, artifact(client, run, "f", tmp_path)

    assert seen(quick) == seen(again) and seen(quick)[0]["status"] == "FAILED"

    for measured, aggregates in (
        (3.0, {"median": 1.0, "mean": 2.0}),
        (4.0, {"median": math.inf, "mean": 5.0}),
    ):
        quick.write({"key": (RunContent("run", 1.0, 2.0, measured=measured, metrics=aggregates), None)})
    latest = client.search_runs([quick.id])[0].data.metrics
    assert math.isnan(latest["median"]) and latest["mean"] == 5


def test_ui_follows_only_the_fullest_copy_of_a_study(write):
    journals = {"a": '{"id": "1"}\n{}\n', "a.bak": '{"id": "1"}\n', "b": '{"id": "2"}\n', "empty": ""}
    folders = [write(f"{name}/journal.jsonl", text).parent for name, text in journals.items()]
    assert [folder.name for folder in _without_copies(folders)] == ["a", "b"]


def test_keys_are_made_safe_and_stay_distinct():
    from mlflow.utils.validation import _validate_metric_name

    names = ["gamma", "a'b", 'a"b', "../x", "m/..", "/", "x" * 400, "é=1"]
    assert len({safe_key(name) for name in names}) == len(names) and safe_key("gamma") == "gamma"
    for name in names:
        _validate_metric_name(safe_key(name))


def test_the_mirror_itself_switches_off_mlflows_outbound_calls(tmp_path, monkeypatch):
    import psutil

    for name in ("MLFLOW_DISABLE_TELEMETRY", "MLFLOW_MODEL_CATALOG_URI"):
        monkeypatch.delenv(name)
    with closing(Mirror(StoreLocation.chosen(f"sqlite:///{tmp_path}/store.db", tmp_path))) as mirror:
        environment = psutil.Process(mirror._process.pid).environ()
    assert (environment["MLFLOW_DISABLE_TELEMETRY"], environment["MLFLOW_MODEL_CATALOG_URI"]) == ("true", "")
