import os
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import studies
from studies._mirror import PENDING

SECRET = "s3cret-word"
# The objective holds the study open: from the fourth run on it waits for a file.
MODEL = """
    import pathlib, time

    def cost(x, gate):
        gate = pathlib.Path(gate)
        with (gate / "calls").open("a") as calls:
            calls.write(".")
        while (gate / "calls").stat().st_size > 3 * 5 and not (gate / "open").exists():
            time.sleep(0.05)
        return float(x @ x)
"""


@pytest.fixture
def postgresql():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        pytest.skip("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, user = probe.getsockname()[1], "postgres" if os.geteuid() == 0 else None  # It refuses root.
        probe.close()
        Path(folder, "password").write_text(SECRET)
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            subprocess.run(
                [found[-1].with_name(program), "-D", "data", *words], cwd=folder, user=user, check=True
            )

        run(
            "initdb",
            "--username=hinosf",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "-E",
            "UTF8",
        )
        run(
            "pg_ctl",
            "start",
            "-l",
            "log",
            "-o",
            f"-p {port} -k {folder} -c listen_addresses=127.0.0.1 -c fsync=off",
        )
        yield f"postgresql+psycopg2://hinosf:{SECRET}@127.0.0.1:{port}/postgres"
        run("pg_ctl", "stop", "-m", "immediate")


@pytest.mark.parametrize("backend", ["sqlite", "postgresql"])
def test_a_server_that_stops_midway_gets_every_run_once(
    backend,
    request,
    empty_store,
    server,
    write,
    stored,
    check_mirror,
    wait_until,
    tmp_path,
    tmp_path_factory,
    capfd,
):
    store = (
        request.getfixturevalue("postgresql")
        if backend == "postgresql"
        else f"sqlite:///{empty_store(tmp_path / 'server.db')}"
    )
    gate, said = tmp_path_factory.mktemp("gate"), []
    write("study/model.py", MODEL)
    study = write(
        "study/outage.yaml",
        f"""
        repeats: 4
        budget: {{evaluations: 5}}
        problems: [{{objective: "model.py:cost", bounds: [[-1, 2]], args: ["{gate}"], keep: failed}}]
        compare: {{gamma: [0.1, 0.9]}}
        """,
    )

    def has_said(words):
        said.append("".join(capfd.readouterr()))
        return words in "".join(said)

    server.start(store)
    with ThreadPoolExecutor() as pool:
        try:
            uri = server.uri.replace("://", f"://user:{SECRET}@")
            running = pool.submit(studies.run, study, workers=0, tracking_uri=uri)
            wait_until(lambda: stored(server.uri, "outage")[2])
            server.stop()
        finally:
            (gate / "open").touch()
        wait_until(lambda: has_said("MLflow is not taking runs"))
        server.start(store)
        running.result()
    if (tmp_path / "results/outage" / PENDING).exists():  # The server came back after the command's patience.
        studies.run(study, workers=0, tracking_uri=uri)

    client = check_mirror(server.uri, "outage", tmp_path / "results/outage")[0]
    experiment = client.get_experiment_by_name("outage").experiment_id
    evaluations = client.search_runs([experiment], "tags.`hinosf.evaluation` LIKE '%'")
    assert [run.info.status for run in evaluations] == ["FINISHED"] * 8 * 5
    assert has_said(f"{server.uri}/#/experiments/") and "".join(said).count("MLflow is not taking runs") == 1
    files = [path for path in (tmp_path / "results").rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in path.read_bytes() for path in files)
    assert not [line for line in "".join(said).splitlines() if SECRET in line and "postgresql" not in line]
