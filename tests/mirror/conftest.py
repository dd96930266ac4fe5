import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tracking._location import NO_OUTBOUND_CALLS, StoreLocation

os.environ.update(NO_OUTBOUND_CALLS)


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def stored():
    """An experiment's runs: the parents by name, and the children by problem, variant and repeat."""
    from mlflow import MlflowClient

    def stored(uri, name):
        client = MlflowClient(uri)
        experiment = client.get_experiment_by_name(name)
        runs = client.search_runs([experiment.experiment_id], max_results=5000) if experiment else []
        runs = [run for run in runs if "hinosf.evaluation" not in run.data.tags]
        parents = {run.info.run_name: run for run in runs if "mlflow.parentRunId" not in run.data.tags}
        children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
        keys = [
            tuple(run.data.params.get(key) for key in ("problem", "variant", "repeat")) for run in children
        ]
        whole = [key for key in keys if key[0]]
        assert len(set(whole)) == len(whole) and len(parents) + len(children) == len(runs), (
            "a run is there twice"
        )
        return client, parents, dict(zip(keys, children, strict=True))

    return stored


@pytest.fixture
def check_mirror(stored):
    """MLflow holds exactly the runs of the folder's runs.csv, finished, with the same values."""
    import pandas as pd

    def check_mirror(uri, name, folder):
        client, parents, children = stored(uri, name)
        metrics = ("best", "error", "evaluations", "generations", "seconds")
        # The parser of older pandas can be wrong in a number's last digit.
        exact = dict.fromkeys(("gamma", *metrics), lambda cell: float(cell or "nan"))
        table = pd.read_csv(folder / "runs.csv", converters=exact)
        assert len(table) == len(children) and set(parents) == set(table.variant)
        for row in table.itertuples():
            run = children[row.problem, row.variant, str(row.repeat)]
            assert run.info.status == {"ok": "FINISHED", "failed": "FAILED"}[row.status]
            assert run.data.tags["mlflow.parentRunId"] == parents[row.variant].info.run_id
            assert (int(run.data.params["seed"]), float(run.data.params["gamma"])) == (row.seed, row.gamma)
            for metric in metrics:
                value = getattr(row, metric)
                assert run.data.metrics.get(metric) == (None if pd.isna(value) else value)
        assert {run.info.status for run in parents.values()} == {"FINISHED"}
        return client, parents, children

    return check_mirror


class Server:
    """A real `mlflow server`, which can be stopped and started again."""

    def __init__(self, folder, port, wait_until):
        self.uri, self._folder, self._port, self._wait_until = (
            f"http://127.0.0.1:{port}",
            folder,
            port,
            wait_until,
        )
        self._process = None

    def start(self, backend):
        options = ["--backend-store-uri", backend, "--port", str(self._port), "--workers", "1"]
        environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "mlflow", "server", *options], cwd=self._folder, env=environment
        )
        self._wait_until(self._answers)

    def _answers(self):
        assert self._process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def stop(self):
        if self._process and self._process.poll() is None:
            family = [
                psutil.Process(self._process.pid),
                *psutil.Process(self._process.pid).children(recursive=True),
            ]
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            self._process.wait()


@pytest.fixture
def server(tmp_path_factory, port, wait_until):
    server = Server(tmp_path_factory.mktemp("server"), port, wait_until)
    yield server
    server.stop()


@pytest.fixture
def store(tmp_path, empty_store):
    from tracking.experiment import Store

    return Store(StoreLocation(f"sqlite:///{empty_store(tmp_path / 'store.db')}", tmp_path), print)


@pytest.fixture
def mirror(store):
    """Finishes mirroring a folder to `store` in this process, and returns the number of writes."""
    from studies._mirror.follower import Follower

    def mirror(folder, unless_deleted=False):
        follower = Follower(folder, unless_deleted)
        count = len([write() for write in follower.writes(store, finishing=True)])
        follower._lock.release()
        return count

    return mirror


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Puts an empty SQLite store at a path. Creating one takes seconds, so it is made once and copied."""
    from tracking.experiment import Store

    location = StoreLocation.chosen(f"sqlite:///{tmp_path_factory.mktemp('store')}/empty.db", Path())
    Store(location, print)

    def empty_store(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        return shutil.copy(location.database, path)

    return empty_store
