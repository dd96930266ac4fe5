"""A study can be watched while it runs: by `hinosf status`, in its report, and in MLflow."""

import signal
import subprocess
import sys

from studies._outputs import rewrite_report
from studies._record.status import STATUS, Status, read_status, write_status

# Each evaluation is better than the one before, and takes a while until the test opens the gate.
MODEL = """
    import pathlib, time

    def cost(x, gate):
        time.sleep(0 if pathlib.Path(gate).exists() else 0.06)
        return 2e9 - time.time()
"""


def test_a_running_study_shows_everywhere_and_its_runs_end_as_the_same_runs(
    write, command, stored, check_mirror, empty_store, wait_until, tmp_path, port
):
    write("model.py", MODEL)
    write(
        "long.yaml",
        f"""
        repeats: 2
        budget: {{evaluations: 1000}}
        problems: [{{objective: "model.py:cost", bounds: [[0, 1]], args: ["{tmp_path}/gate"]}}]
        settings: {{preset: paper-2021, population: 4, gamma: 0.5}}
        """,
    )
    folder, uri = tmp_path / "results/long", f"sqlite:///{empty_store(tmp_path / 'results/mlflow.db')}"
    words = "run", "long.yaml", "--workers", 0, "--tracking-uri", uri
    study = command.start(*words)
    first = wait_until(lambda: stored(uri, "long")[2].get(("cost", "hinosf", "1")))
    client, run_id = stored(uri, "long")[0], first.info.run_id
    assert first.info.status == "RUNNING" and first.data.params["budget.evaluations"] == "1000"
    points = len(client.get_metric_history(run_id, "best"))
    wait_until(lambda: len(client.get_metric_history(run_id, "best")) > points + 1)

    evaluations = f"tags.`mlflow.parentRunId` = '{run_id}'"
    assert wait_until(lambda: client.search_runs(["1"], evaluations))[0].data.params.keys() == {"x0"}

    shown = command("status", folder).stdout
    assert shown.startswith("long: Running: 0 of 2 runs done, 1 under way, about 0:")
    assert "best on cost: " in shown and "repeat 1" in shown
    page = rewrite_report(folder)
    text, written = page.read_text(), page.stat().st_mtime
    assert "This report is partial. Running: 0 of 2" in text and "Nothing finite" not in text
    assert 'http-equiv="refresh"' in text and 'id="chart-running"' in text
    wait_until(lambda: page.stat().st_mtime > written)

    study.send_signal(signal.SIGINT)
    assert study.wait() == 130 and client.get_run(run_id).info.status == "KILLED"
    shown = command("status", folder).stdout
    assert "Unfinished, and not running: 0 of 2 runs done" in shown and " evaluations logged" in shown
    assert "Unfinished, and not running" in page.read_text() and "refresh" not in page.read_text()[:2000]
    ui = command.start("ui", "--port", port, "--no-browser", "--tracking-uri", uri)
    assert ui.stdout.readline().startswith("http")
    ui.send_signal(signal.SIGINT)
    _, parents, children = stored(uri, "long")
    assert {run.info.status for run in (*parents.values(), *children.values())} == {"KILLED"} and children

    (tmp_path / "gate").touch()
    assert command(*words).returncode == 0
    assert check_mirror(uri, "long", folder)[2]["cost", "hinosf", "1"].info.run_id == run_id
    assert len(client.search_runs(["1"], evaluations, max_results=2000)) == 1000
    assert "partial" not in page.read_text().partition("<nav>")[0] and not (folder / STATUS).exists()


def test_the_status_of_a_killed_study_is_not_believed(tmp_path):
    gone = subprocess.Popen([sys.executable, "-S", "-c", ""])
    gone.wait()
    for keys, alive in [
        ({}, True),
        ({"process": gone.pid}, False),
        ({"host": "elsewhere", "time": 0}, False),
    ]:
        write_status(tmp_path, Status(1, 2, None, [], **keys))
        assert bool(read_status(tmp_path)) == alive
