"""What MLflow's table shows is true, and what goes wrong with a store is named."""

import http.server
import json
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from mlflow import MlflowClient

from studies._mirror import PENDING, mirrored
from studies._mirror.follower import Follower
from tracking import RunContent, StoreLocation, is_deletion, lasting_fault
from tracking.experiment import Experiment, Store

STUDY = {
    "name": "small",
    "repeats": 1,
    "budget": {"evaluations": 60},
    "problems": [{"function": "sphere", "dim": 2}],
    "settings": {"preset": "paper-2021"},
    "variants": {"plain": {}, "high": {"gamma": 0.9}},
}
RUN = RunContent("run", 1.0, 2.0, files={"f": b"1"})


def test_a_variant_has_every_setting_and_infeasible_runs_sort_last(make, write, store, stored, mirror):
    write("model.py", "def never(x): return {'value': -9.0, 'constraints': [1.0]}")
    problems = [
        *STUDY["problems"],
        {"objective": "model.py:never", "bounds": [[0, 1]], "budget": {"evaluations": 9}},
    ]
    mirror(make(STUDY | {"problems": problems}).folder)
    client, parents, children = stored(store.location.uri, "small")
    plain, high = (parents[name].data.params for name in ("plain", "high"))
    assert (
        plain.keys()
        == high.keys()
        >= children["never", "plain", "1"].data.params.keys() - {"problem", "repeat", "seed", "x0"}
    )
    assert (plain["gamma"], high["gamma"], plain["budget.evaluations"]) == ("0.5", "0.9", "by problem: 60; 9")
    ordered = client.search_runs(["1"], order_by=["metrics.best ASC"])
    assert [run.data.params["problem"] for run in ordered[:2]] == ["sphere-d2"] * 2
    assert children["never", "plain", "1"].data.metrics["infeasible_value"] == -9

    # A parameter cannot change, so the variant's run is replaced, and keeps its children.
    mirror(make(STUDY).folder)
    _, parents, children = stored(store.location.uri, "small")
    assert parents["high"].data.params["budget.evaluations"] == "60"
    assert children["sphere-d2", "high", "1"].data.tags["mlflow.parentRunId"] == parents["high"].info.run_id


def test_a_whole_study_is_not_read_again_and_the_link_goes_to_the_one_run_last(make, store, mirror):
    one, two = (make(STUDY | {"name": name}, name).folder for name in ("one", "two"))
    assert mirror(one) and mirror(two) and store.latest() == "2"
    assert mirror(one) == 0 and store.latest() == "1"
    assert mirror(two, unless_deleted=True) == 0 and store.latest() == "1"
    assert mirror(make(STUDY | {"name": "two", "repeats": 2}, "two").folder)


@pytest.mark.parametrize("started", [0, 5000])
def test_of_a_variant_s_two_runs_the_empty_one_goes(store, started):
    experiment = Experiment(store, "doubled", "id")
    experiment.write({"parent": (RUN, None)})
    experiment.write({"child": (RUN, "parent")})
    double = store.client.create_run(experiment.id, started, {"hinosf.key": "parent", "hinosf.version": "1"})
    store.client.set_terminated(double.info.run_id)
    Experiment(store, "doubled", "id")
    left = store.client.search_runs([experiment.id])
    assert len(left) == 2 and double.info.run_id not in {run.info.run_id for run in left}


def test_nothing_is_inserted_into_an_experiment_that_was_deleted_meanwhile(make, store, capsys):
    follower = Follower(make(STUDY).folder, unless_deleted=False)
    write = next(follower.writes(store, finishing=False))
    store.client.delete_experiment("1")
    with pytest.raises(Exception) as raised:
        write()
    assert is_deletion(raised.value)
    follower.forget()
    assert [list(follower.writes(store, finishing)) for finishing in (False, True)] == [[], []]
    assert capsys.readouterr().out.count("was deleted in MLflow") == 1
    with closing(sqlite3.connect(store.location.database)) as connection:
        assert connection.execute("SELECT count(*) FROM runs").fetchone() == (0,)


def test_a_database_that_the_installed_mlflow_made_is_used(make, tmp_path):
    uri = f"sqlite:///{tmp_path}/theirs.db"
    client = MlflowClient(uri)
    theirs = client.create_run(client.create_experiment("theirs")).info
    for write in Follower(make(STUDY).folder, False).writes(Store(StoreLocation(uri, tmp_path), print), True):
        write()
    ours = client.search_experiments(filter_string="tags.`hinosf.study` LIKE '%'")
    assert len(client.search_runs([ours[0].experiment_id])) == 4
    assert client.get_run(theirs.run_id).info == theirs


def test_on_an_unknown_schema_the_client_writes(store, monkeypatch):
    assert Experiment(store, "known", "one").batch_size > 1
    monkeypatch.setattr("tracking._bulk._KNOWN_REVISIONS", set())
    monkeypatch.setattr("tracking.experiment.insert_runs", None)
    Experiment(Store(store.location, print), "unknown", "two").write({"key": (RUN, None)})
    assert Experiment(Store(store.location, print), "unknown", "two").has("key")


def fault(uri):
    with pytest.raises(Exception) as raised:
        Experiment(Store(StoreLocation(uri, Path.cwd()), print), "name", "id").write({"key": (RUN, None)})
    return lasting_fault(raised.value)


def test_a_fault_that_will_not_pass_is_named_with_its_cure(store, write, empty_store, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    store.client.create_experiment("name", "s3://bucket/artifacts")
    assert "pip install boto3" in fault(store.location.uri)

    with closing(sqlite3.connect(old := empty_store(tmp_path / "old.db"))) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '451aebb31d03'")
    assert "mlflow db upgrade" in fault(f"sqlite:///{old}")
    assert lasting_fault(ConnectionError("refused")) is None


def test_databricks_rule_for_names_is_explained(write):
    class Workspace(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            refusal = {
                "error_code": "INVALID_PARAMETER_VALUE",
                "message": "The name must be an absolute path",
            }
            self.send_response(200 if self.path.endswith("search") else 400)
            self.end_headers()
            self.wfile.write(json.dumps({} if self.path.endswith("search") else refusal).encode())

        do_GET = do_POST

    with http.server.HTTPServer(("127.0.0.1", 0), Workspace) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            assert "/Users/YOU/NAME" in fault(f"http://127.0.0.1:{server.server_port}")
        finally:
            server.shutdown()


def test_a_lasting_fault_is_said_once_and_not_retried(make, capfd):
    folder = make(STUDY).folder
    with mirrored("./mlruns") as running:
        running.follow(folder)
    said = capfd.readouterr().err
    assert (
        said.count("MLflow cannot take") == 1
        and "--tracking-uri sqlite:///mlflow.db" in said
        and "catch up" not in said
    )
    assert running.refused and (folder / PENDING).exists()
