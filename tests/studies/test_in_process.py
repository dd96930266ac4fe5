"""What `workers=0` must do beyond giving Ray's results, which test_comparing.py and test_islands.py check."""

import os
import random
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import studies

STUDY = {"budget": {"evaluations": 5}, "problems": [{"objective": "model.py:cost", "bounds": [[0, 1]]}]}


def test_it_runs_in_the_calling_thread_and_leaves_the_process_as_it_was(make, write):
    import tracking

    def surroundings():
        generators = random.getstate(), np.random.get_state()[1].tolist()
        return (
            Path.cwd(),
            list(sys.path),
            dict(os.environ),
            os.getpgid(0),
            generators,
            sys.modules["tracking"],
        )

    write(
        "model.py",
        """
        import threading
        import tracking

        def cost(x): return tracking.VALUE if threading.current_thread() is threading.main_thread() else -1
        """,
    )
    before = surroundings()
    for value in (1, 2):  # The second study must not get the first one's modules.
        write("tracking.py", f"VALUE = {value}")
        assert make(STUDY, str(value)).runs[0].best == value
    assert surroundings() == before and sys.modules["tracking"] is tracking and "model" not in sys.modules


def test_a_run_that_hangs_times_out_and_what_it_started_is_ended(make, write, tmp_path):
    write(
        "model.py",
        f"""
        import subprocess, time

        def cost(x):
            print(subprocess.Popen(["sleep", "600"]).pid, file=open("{tmp_path}/child", "w"), flush=True)
            time.sleep(600)
        """,
    )
    assert make(STUDY | {"timeout": 0.1}).runs[0].cause == "timed out after 0.1 s"
    child = int((tmp_path / "child").read_text())
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie"


def test_ctrl_c_ends_a_program_at_once_and_the_study_resumes(write, command, tmp_path, wait_until):
    script = f"""
        #!/bin/sh
        echo $1 >> {tmp_path}/calls
        test -e {tmp_path}/open || test $(wc -l < {tmp_path}/calls) -lt 3 || sleep 600
        echo $1
    """
    write("sim", script, executable=True)
    write(
        "study.yaml",
        "budget: {evaluations: 6}\nproblems: [{command: [./sim, '{x}'], variables: {x: [0, 1]}}]",
    )
    calls, driver = write("calls", ""), command.start("run", "study.yaml", "--workers", 0)
    wait_until(lambda: calls.read_text().count("\n") == 3)
    assert not [process for process in command.processes() if process.name() == "raylet"]
    driver.send_signal(signal.SIGINT)
    assert driver.wait(60) == 130 and not command.processes()
    write("open", "")
    assert (
        studies.run("study.yaml", workers=0).evaluations.tolist() == [6]
        and calls.read_text().count("\n") == 7
    )


def test_it_does_not_go_with_an_address(write):
    with pytest.raises(ValueError, match="does not go with an address"):
        studies.run({"problems": [{"function": "sphere", "dim": 2}]}, workers=0, address="local")


def test_a_study_in_a_background_thread_ends_no_process_that_was_started_meanwhile(make, write, tmp_path):
    write(
        "model.py",
        """
        import pathlib, subprocess

        def cost(x, note):
            if not pathlib.Path(note).exists():
                pathlib.Path(note).write_text(str(subprocess.Popen(["sleep", "300"]).pid))
            return x[0]
        """,
    )
    problem = {"objective": "model.py:cost", "bounds": [[0, 1]], "args": [str(tmp_path / "pid")]}
    with ThreadPoolExecutor() as pool:
        pool.submit(make, {"repeats": 1, "budget": {"evaluations": 3}, "problems": [problem]}).result()
    process = psutil.Process(int((tmp_path / "pid").read_text()))
    status = process.status()
    process.kill()
    assert status != psutil.STATUS_ZOMBIE
