"""Solvers and executors are added as the manual says, and evaluations travel between them as whole rows."""

import ast
import json
import math
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hinosf
import studies
from studies._driver import make_runs
from studies._executors import table as executors
from studies._file.reader import read_study
from studies._islands.archipelago import split_budget
from studies._mirror.summaries import Summaries
from studies._modes import table as modes
from studies._outputs import write_report
from studies._record.evaluation_log import evaluation_from, evaluation_keys
from studies._record.folder import opened
from studies._record.journal import entries
from studies._record.unfinished import Checkpoint
from studies._runs.state import RunState
from studies._solvers.table import SOLVERS

ROOT = Path(__file__).resolve().parents[2]
SPHERE = {"repeats": 1, "budget": {"evaluations": 200}, "problems": [{"function": "sphere", "dim": 2}]}


def example(page, start):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return next(block for block in blocks if start in block)


def test_the_manuals_solver_runs_in_slices_on_either_executor(make, write, untimed, monkeypatch):
    write("walk.py", example("solvers.md", "class Walk"))
    study = SPHERE | {"variants": {"walk": {"solver": "walk.py:Walk", "step": 0.05}}}
    (run,) = (whole := make(study, "whole")).runs
    assert (run.evaluations, run.generations) == (200, 20) and run.best < whole.detail(run).history[0][1]
    monkeypatch.setattr("studies._runs.run._SLICE_SECONDS", 0.0)
    assert untimed(make(study, "sliced", workers=1).folder) == untimed(whole.folder)


def test_a_users_solver_can_run_on_islands_and_is_told_what_it_lacks(make, write):
    write("walk.py", "\n".join(example("solvers.md", start) for start in ("class Walk", "class Sociable")))
    islands = {"count": 2, "every": 2}
    variants = {
        "sociable": {"solver": "walk.py:Sociable", "islands": islands},
        "lonely": {"solver": "walk.py:Walk", "islands": islands},
        "misspelt": {"solver": "walk.py:Sociable", "stpe": 1},  # It inherits `start`, so only a run can tell.
    }
    record = make(SPHERE | {"variants": variants})
    sociable, lonely, misspelt = record.details(record.runs)
    assert sociable.evaluations == 200 and sum(route.kept for route in sociable.migrations) > 0
    assert "Walk has no emigrants method" in lonely.message and "did you mean 'step'" in misspelt.message
    problem = {"command": ["echo", "{x}"], "variables": {"x": [0, 1]}, "evaluation_timeout": 9}
    (run,) = make(SPHERE | {"problems": [problem], "settings": {"solver": "walk.py:Walk"}}, "tolerant").runs
    assert run.cause.startswith("evaluation_timeout needs a solver with ask and tell")


def test_a_solver_is_added_with_one_file_and_one_line(make, monkeypatch):
    exec(example("architecture.md", "class NelderMead"), added := {"__name__": "added"})
    monkeypatch.setitem(SOLVERS, "nelder-mead", added["NelderMead"])
    (run,) = make(SPHERE | {"settings": {"solver": "nelder-mead"}}).runs
    assert run.evaluations == 200 and run.best < 1e-6 and run.settings["adaptive"] is False


def test_an_executor_is_added_with_one_file_and_one_line(write, tmp_path, make, untimed, monkeypatch):
    exec(example("architecture.md", "class ThreadExecutor"), added := {})
    line = (lambda workers, address: address == "thread", added["in_a_thread"])
    monkeypatch.setattr(executors, "EXECUTORS", [line, *executors.EXECUTORS])
    with opened(study := read_study(SPHERE), tmp_path / "thread") as writer:
        make_runs(study, writer, None, "thread")
    assert untimed(tmp_path / "thread") == untimed(make(SPHERE).folder)
    assert writer.record.detail(writer.record.runs[0]).nodes == ["a thread"]


def test_an_output_is_added_with_one_file_and_one_line(make, request):
    exec(example("architecture.md", "class Durations"), added := {})
    modes.ASPECTS.append(added["Durations"]())
    request.addfinalizer(modes.ASPECTS.pop)
    record = make(SPHERE)
    result, page = studies.open(record.folder), write_report(record)
    assert result.table("durations").seconds.tolist() == result.runs.seconds.tolist()
    assert result.plot("duration-histogram").axes[0].get_xlabel() == "seconds"
    assert "How long the runs took" in page.read_text()
    assert (record.folder / "exports/durations.csv").exists()
    assert "exports/duration-histogram.svg" in Summaries(record).content(record.runs[0].variant).files


def test_a_mode_is_added_with_one_file_and_two_lines(make, monkeypatch):
    exec(example("architecture.md", "class UntilSolved"), added := {})
    monkeypatch.setitem(modes.MODES, "until-solved", added["UntilSolved"]())
    monkeypatch.setattr(type(read_study(SPHERE)), "mode", "until-solved")
    record = make(SPHERE | {"repeats": 9, "budget": {"evaluations": 200, "target": 1}})
    assert studies.open(record.folder).verdict.startswith("It took 1 run. The best value")


def test_whole_rows_reach_the_optimiser_and_the_log(make, write, monkeypatch):
    write(
        "sim", """#!/bin/sh\necho '{"value": '$1', "constraints": {"sag": -2}, "mass": 7}'""", executable=True
    )
    told, tell = [], hinosf.Optimizer.tell
    monkeypatch.setattr(hinosf.Optimizer, "tell", lambda self, rows: told.extend(rows) or tell(self, rows))
    record = make(
        {
            "budget": {"evaluations": 3},
            "problems": [{"command": ["./sim", "{x}"], "variables": {"x": [0, 1]}}],
        }
    )
    logged = [entry for _, _, entry in entries(record.folder / record.detail(record.runs[0]).log)]
    assert told == [hinosf.Evaluation(entry["x"]["x"], 0.0, {"sag": -2.0}, {"mass": 7}) for entry in logged]
    assert len(told) == 3 and told == [evaluation_from(entry) for entry in logged]


def test_a_row_survives_the_log_whatever_it_holds():
    row = hinosf.Evaluation(
        math.inf, 1.0, {0: math.inf, "0": 1.0}, {"a": [1]}, None, {0: (0, math.inf, None)}, (2.0,)
    )
    assert evaluation_from(json.loads(json.dumps(evaluation_keys(row), allow_nan=False))) == row


@pytest.mark.parametrize("misfit", ["other code", "a class that is gone", "a solver that is gone"])
def test_a_checkpoint_that_does_not_fit_only_restarts_its_run(make, tmp_path, untimed, monkeypatch, misfit):
    study, gone = read_study(SPHERE), b"chinosf._gone\nOptimizer\n."
    state = RunState(split_budget(study.problems[0].limits, 1))
    state.islands[0].solver, state.islands[0].evaluations = gone, 50
    if misfit == "other code":  # It would load, and end the run at once.
        state.islands[0].outcome = {"best": -1.0}
    (folder := tmp_path / "results/out").mkdir(parents=True)
    with monkeypatch.context() as patch:
        if misfit == "other code":
            patch.setattr("studies._record.unfinished.code_fingerprint", lambda: "earlier")
        Checkpoint(folder, study.job(study.problems[0], study.variants[0], 1, "main")).save(
            pickle.dumps(state)
        )
    if misfit == "a class that is gone":
        (path,) = folder.glob("checkpoints/*")
        path.write_bytes(path.read_bytes().partition(b"\n")[0] + b"\n" + gone)
    assert untimed(make(SPHERE).folder) == untimed(make(SPHERE, "fresh").folder)
    assert not list(folder.glob("checkpoints/*"))


def test_no_module_imports_a_private_function_or_class_of_another():
    for path in [*(ROOT / "studies").rglob("*.py"), *(ROOT / "tracking").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not [it.name for it in node.names if re.match("_(?!_)", it.name)], path
                assert node.module.startswith(("studies", "tracking")) or "._" not in node.module, path


def test_no_package_imports_a_private_name_of_another():
    for package in ("studies", "tracking"):
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [
                        f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names
                    ]
                    foreign = [
                        name for name in names if name.split(".")[0] in {"hinosf", "tracking"} - {package}
                    ]
                    assert not [name for name in foreign if re.search(r"\._(?!_)", name)], path


def test_a_key_is_added_in_three_files(tmp_path):
    root = Path(studies.__file__).parents[1]
    shutil.copytree(root / "studies", tmp_path / "studies")
    (diff,) = re.findall(r"```diff\n(.*?)```", (root / "docs/architecture.md").read_text(), re.DOTALL)
    hunks = re.findall(r"(?m)^(\S+\.py)\n (.*\n)((?:\+.*\n)+)", diff)
    for name, line, added in hunks:
        text = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text.replace(line, line + re.sub(r"(?m)^\+", "", added), 1))
    script = (
        "import studies; print(studies.minimize(sum, [(0, 1)], offset=5, max_evaluations=1, workers=0).fun)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert len(hunks) == 3
    assert done.stdout.split()[-1:] == ["5.5"], done.stderr
