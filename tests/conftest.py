"""What the tests of studies share: one Ray session, and ways to run a study and the command."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parents[1]
# MLflow costs seconds, so only the tests that are about it ask for it.
os.environ["MLFLOW_TRACKING_URI"] = "none"
# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def ray_session():
    """Starting Ray takes seconds, so the tests that run in this process share one."""
    from studies._executors.ray.session import session

    with session(cores=2):
        yield


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the test's own folder, which is the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name, text, executable=False):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"))
        if executable:
            path.chmod(0o755)
        return path

    return write


@pytest.fixture
def make(request, write, tmp_path):
    """Makes a study's runs without the report or MLflow: in this process, or with `workers` on Ray."""
    from studies._driver import make_runs
    from studies._file.reader import read_study
    from studies._record.folder import opened
    from studies._record.record import Record

    def make(study, out="out", workers=0):
        if workers:
            request.getfixturevalue("ray_session")
        plan, folder = read_study(study), tmp_path / "results" / out
        with opened(plan, folder) as writer:
            make_runs(plan, writer, workers, None)
        return Record.read(folder)

    return make


@pytest.fixture
def untimed():
    """A study folder's runs.csv without its timings."""
    import pandas as pd

    return lambda folder: pd.read_csv(Path(folder, "runs.csv"), dtype=str).drop(columns="seconds").to_csv()


class Command:
    """`hinosf` as a process of its own. It and all that it starts can be found by their environment."""

    def __init__(self, folder):
        self._folder, self._started = folder, []
        self._mark = f"HINOSF_TEST_{os.getpid()}_{time.monotonic_ns()}"

    def start(self, *words, env=None, prefix=()):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_AUTH")}
        process = subprocess.Popen(
            [*prefix, Path(sys.executable).with_name("hinosf"), *map(str, words)],
            cwd=self._folder,
            env={
                name: value for name, value in (inherited | {self._mark: "1"} | (env or {})).items() if value
            },
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._started.append(process)
        return process

    def __call__(self, *words, **options):
        process = self.start(*words, **options)
        stdout, stderr = process.communicate(timeout=600)
        return subprocess.CompletedProcess(words, process.returncode, stdout, stderr)

    def processes(self):
        return [p for p in psutil.process_iter(["environ"]) if self._mark in (p.info["environ"] or ())]

    def end_all(self):
        for process in self._started:
            process.kill()
            process.wait()
        for process in self.processes():
            process.kill()


@pytest.fixture
def command(tmp_path):
    command = Command(tmp_path)
    yield command
    command.end_all()


@pytest.fixture
def wait_until():
    def wait_until(condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "what the test waits for did not happen"
            time.sleep(0.05)
        return result

    return wait_until


@pytest.fixture
def instances():
    folder = ROOT.parent / "shared" / "instances"
    if not folder.is_dir():
        pytest.skip("the public instances are not in ../shared/instances")
    return folder
