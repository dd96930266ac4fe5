"""Kill the driver at random moments, and check that the resumed study is the undisturbed one.

Each kill is a SIGKILL of `hinosf run`, which is then started again on the same folder. The folder is
copied after each kill, and every copy is resumed to its end and checked.
"""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from pathlib import Path

import pandas as pd
import psutil
from studying import made

from studies._driver import make_runs
from studies._executors.ray.session import session
from studies._file.reader import read_study
from studies._record.folder import opened
from studies._record.journal import JOURNAL, entries

SHARED = {
    "budget": {"evaluations": 25_000},
    "problems": [{"function": ["rastrigin", "ackley"], "dim": 10}],
    "settings": {"preset": "paper-2021"},
}
SPACE = {"gamma": {"low": 0, "high": 1}, "compression": {"low": 0.001, "high": 10, "log": True}}
PROGRAM = {
    "command": ["awk", "BEGIN {{ print ({x} - 1) ^ 2 + ({y}) ^ 2 - cos(6 * {y}) }}"],
    "variables": {"x": [-5, 5], "y": [-5, 5]},
    "parallel": 4,
}
STUDIES = {
    "comparison": SHARED | {"repeats": 100, "variants": {"one": {}, "islands": {"islands": {"every": 800}}}},
    "tuning": SHARED | {"tune": {"max_runs": 400, "space": SPACE}},
    "parallel": {
        "repeats": 16,
        "budget": {"evaluations": 32},
        "problems": [PROGRAM],
        "variants": {"one": {}, "islands": {"islands": {"count": 2, "every": 5}}},
    },
}
KILLS = {"comparison": 14, "tuning": 14, "parallel": 12}
MARK = f"HINOSF_KILLS_{uuid.uuid4().hex}"


def outcome(folder: Path) -> tuple[str, str, Counter]:
    """The runs without their timings, the recommendation, and how often the journal has each run."""
    runs = [entry for _, _, entry in entries(folder / JOURNAL) if entry["type"] == "run"]
    best = folder / "best.yaml"
    return (
        pd.read_csv(folder / "runs.csv", dtype=str).drop(columns="seconds").to_csv(),
        best.read_text() if best.exists() else "",
        Counter((run["problem"], run["variant"], run["repeat"]) for run in runs),
    )


def start(home: Path, store: str) -> subprocess.Popen:
    command = [Path(sys.executable).with_name("hinosf"), "run", "study.yaml", "--workers", "2"]
    environment = os.environ | {MARK: "1", "MLFLOW_TRACKING_URI": store}
    return subprocess.Popen(
        command, cwd=home, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def kill_at(home: Path, store: str, size: int, delay: float) -> bool:
    """Kill the driver a moment after the journal has this size. False if it had ended by then."""
    driver, journal = start(home, store), home / "results" / "study" / JOURNAL
    size = max(size, journal.stat().st_size + 1 if journal.exists() else 0)
    while driver.poll() is None and not (journal.exists() and journal.stat().st_size >= size):
        time.sleep(0.005)
    time.sleep(delay)
    driver.kill()
    killed, deadline = driver.wait() < 0, time.monotonic() + 120
    while left := [p for p in psutil.process_iter(["environ"]) if MARK in (p.info["environ"] or ())]:
        if time.monotonic() > deadline:
            raise SystemExit(f"These outlived the driver: {left}")
        time.sleep(0.1)
    return killed


def check_mlflow(store: str, runs: int) -> None:
    import mlflow

    mlflow.set_tracking_uri(store)
    stored = mlflow.search_runs(search_all_experiments=True)
    children = stored["tags.mlflow.parentRunId"].count() if len(stored) else 0
    children -= stored["tags.hinosf.evaluation"].count() if "tags.hinosf.evaluation" in stored else 0
    running = sum(stored["status"] == "RUNNING")
    print(f"  MLflow has {children} of the {runs} runs, and {running} left running.")
    if children != runs or running:
        raise SystemExit(1)


def trial(name: str, study: dict, home: Path, options: argparse.Namespace) -> None:
    (home / "study.yaml").write_text(json.dumps(study))
    folder, draw, copies = home / "results" / "study", random.Random(options.seed), []
    store = "none" if options.skip_mlflow else f"sqlite:///{home}/results/mlflow.db"
    with made(study) as record:
        expected, size = outcome(record.folder), record.path.stat().st_size
    for moment in sorted(draw.randrange(size * 9 // 10) for _ in range(options.kills or KILLS[name])):
        if kill_at(home, store, moment, draw.uniform(0, 0.05)):
            copies.append(shutil.copytree(folder, home / f"copy-{len(copies)}", symlinks=True))
    if start(home, store).wait() != 0:
        raise SystemExit("The last resume failed.")
    plan = read_study(home / "study.yaml")
    for copy in copies:
        with opened(plan, copy) as writer:
            make_runs(plan, writer, 2, None)
    wrong = [each.name for each in (*copies, folder) if outcome(each) != expected]
    print(
        f"{name}: killed {len(copies)} times; {len(wrong)} resumed studies differ from the undisturbed one."
    )
    if wrong:
        raise SystemExit(f"They are {', '.join(wrong)}.")
    if not options.skip_mlflow:
        check_mlflow(store, len(expected[2]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, help="of each study; by default 40 in all")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--skip-mlflow", action="store_true", help="run without MLflow, which is quicker")
    options = parser.parse_args()
    with session(cores=2):
        for name in options.only:
            with tempfile.TemporaryDirectory() as home:
                trial(name, STUDIES[name], Path(home), options)


if __name__ == "__main__":
    main()
