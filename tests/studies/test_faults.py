import json
import os
import threading
import time

import psutil
import pytest

import studies
from hinosf import InputError
from studies._model.seeds import Seeds, derived_seed
from studies._record.failures import failures
from studies._record.journal import entries
from studies._runs.run import ActiveRun
from studies._support.errors import StudyError

BOX = [[-5, 5]] * 2
# Each new actor loads the solver's kernels, which takes seconds with the default preset.
PAPER, RANDOM = {"settings": {"preset": "paper-2021"}}, {"settings": {"solver": "random"}}


def problem(name, **keys):
    return {"objective": f"model.py:{name}", "bounds": BOX, "on_failure": "fail", **keys}


def alive(path):
    """Those of the processes listed in the file that still run."""
    ids = [int(word) for word in path.read_text().split()]
    assert ids
    return [p for p in psutil.process_iter(["status"]) if p.pid in ids and p.info["status"] != "zombie"]


def test_a_run_that_raises_hangs_or_dies_fails_and_the_rest_go_on(make, write, tmp_path, wait_until):
    write(
        "model.py",
        f"""
        import ctypes, subprocess, sys

        def fine(x): return x @ x
        def raises(x): return helper(x)
        def helper(x): return 1 // 0
        def exits(x): sys.exit(3)
        def dies(x): return x[0] if x[0] < 0.5 else ctypes.string_at(0)
        def text(x): return "small"
        def hangs(x):
            subprocess.run("setsid sleep 600 & echo $$ $! >> {tmp_path}/sleepers; sleep 600", shell=True)
        """,
    )
    names = ["raises", "exits", "dies", "text", "hangs", "fine"]
    problems = [problem(name, bounds=[[0, 1]]) for name in names]
    settings = {"preset": "paper-2021", "population": 1}
    study = {"budget": {"evaluations": 40}, "timeout": 2, "problems": problems, "settings": settings}
    record = make(study, workers=2)
    causes = {run.problem: run.cause for run in record.runs}
    assert causes["raises"].startswith("ZeroDivisionError") and causes["exits"] == "SystemExit: 3"
    assert causes["dies"] == "its process died (Segmentation fault), on each of 3 tries"
    assert causes["hangs"] == "timed out after 2 s"
    assert "got 'small'" in causes["text"] and causes["fine"] is None
    failure = record.detail(record.runs[0]).failure
    assert 'File "model.py", line 5, in helper' in failure.details and "studies" not in failure.details
    assert len(failure.input) == 1 and "5 of 6 runs failed" in failures(record)
    dies, _, hangs = (entry.failure for entry in record.details(record.runs[2:5]))
    assert dies.details.endswith('File "model.py", line 7 in dies')
    assert dies.input[0] >= 0.5 and len(hangs.input) == 1
    wait_until(lambda: not alive(tmp_path / "sleepers"))


def test_a_batch_that_loses_its_actor_is_made_again_with_the_same_seeds(make, write, tmp_path, untimed):
    write(
        "model.py",
        f"""
        import os, signal

        calls = 0
        def cost(x):
            global calls
            calls += 1
            if calls == 500 and os.path.exists("{tmp_path}/armed"):
                os.remove("{tmp_path}/armed")
                signal.raise_signal(signal.SIGTERM)
            return x @ x
        """,
    )
    study = {"repeats": 80, "budget": {"evaluations": 20}, "problems": [problem("cost")]} | RANDOM
    undisturbed = make(study, "undisturbed")
    armed = write("armed", "")
    assert untimed(make(study, workers=2).folder) == untimed(undisturbed.folder) and not armed.exists()
    assert undisturbed.succeeded


def test_a_study_stops_when_all_its_early_runs_fail_and_runs_once_mended(make, write, tmp_path):
    write("model.py", "import numpy\ndef cost(x): return nunpy.sum(x)")
    study = {"repeats": 500, "budget": {"evaluations": 10}, "problems": [problem("cost")]}
    with pytest.raises(StudyError, match=r"(?s)failed the same way.*NameError.*line 2, in cost"):
        make(study)
    assert 6 <= len(studies.load(tmp_path / "results" / "out")) < 500
    write("model.py", "import numpy\ndef cost(x): return numpy.sum(x)")
    mended = make(study | {"repeats": 10})
    assert mended.succeeded and len(mended.all_runs) == 10


SIMULATOR = """
    #!/bin/sh
    test "$(cat mesh.dat)" = mesh && test ! -e scratch || exit 9
    touch scratch
    echo "$1 $2" >> {folder}/calls
    case "$1" in
      *[01]) echo "no convergence at $1" >&2; exit 3 ;;
      *2) setsid sleep 600 & echo $$ $! >> {folder}/sleepers; sleep 600 ;;
    esac
    echo "iteration 1"
    value=$(awk "BEGIN {{ print ($1 - 1) ^ 2 + $2 }}")
    printf '{{"value": %s, "constraints": [%s]}}\\n' $value $((2 - $2))
"""


def program(**keys):
    variables = {"width": [0.1, 2.0], "ribs": {"low": 1, "high": 8, "integer": True}}
    return {"command": ["./sim", "{width}", "{ribs}"], "variables": variables, "files": ["mesh.dat"], **keys}


def test_a_program_that_crashes_or_hangs_on_some_inputs(make, write, tmp_path):
    write("sim", SIMULATOR.format(folder=tmp_path), executable=True)
    write("mesh.dat", "mesh")
    write(".gitignore", "sim\nmesh.dat")
    problems = [
        program(evaluation_timeout=0.5, on_failure="worst"),
        program(evaluation_timeout=0.5, on_failure="fail", name="strict"),
    ]
    record = make({"budget": {"evaluations": 60}, "problems": problems}, workers=2)
    tolerant, strict = record.details(record.runs)
    assert tolerant.status == "ok" and tolerant.evaluations == 60 and tolerant.violation == 0
    solution = tolerant.solution
    assert tolerant.best == pytest.approx((solution["width"] - 1) ** 2 + solution["ribs"], abs=1e-4)

    logged = [entry for _, _, entry in entries(record.folder / tolerant.log)]
    failed = [entry["failure"] for entry in logged if "failure" in entry]
    assert sorted(entry["index"] for entry in logged) == list(range(60))
    assert len(failed) == tolerant.failed_evaluations
    assert {failure["cause"] for failure in failed} == {
        "./sim exited with code 3",
        "./sim timed out after 0.5 s",
    }
    crash = next(failure for failure in failed if "code 3" in failure["cause"])
    assert crash["details"] == f"no convergence at {crash['input']['width']}\n"
    assert strict.status == "failed" and set(strict.failure.input) == {"width", "ribs"}
    assert not alive(tmp_path / "sleepers")

    write("sim", "#!/bin/sh\necho 0", executable=True)
    with pytest.raises(InputError, match="sim changed"):
        make({"budget": {"evaluations": 60}, "problems": problems})


def test_what_a_program_prints_and_is_given(make, write, tmp_path):
    scripts = {
        "fortran": 'echo " 0.25D+01 "; echo',
        "silent": "true",
        "chatty": "echo 1; echo done",
        "killed": "kill -9 $$",
        "seeded": f"echo $2 >> {tmp_path}/seeds; echo 1",
        "quoted": 'test "$3" = "; {a} \\$HOME" && echo 1',
        "counted": f"echo $1 >> {tmp_path}/points; echo $1",
    }
    problems = []
    for name, script in scripts.items():
        write(name, f"#!/bin/sh\n{script}", executable=True)
        keys = {
            "variables": {"n": {"low": 0, "high": 3, "integer": True}},
            "deterministic": name == "counted",
        }
        problems.append({"command": [f"./{name}", "{n}", "{seed}", "; {{a}} $HOME"], **keys})
    runs = {run.problem: run for run in make({"budget": {"evaluations": 12}, "problems": problems}).runs}
    assert runs["fortran"].best == 2.5 and runs["quoted"].best == 1
    assert runs["silent"].cause == "the first 10 evaluations failed: ./silent printed nothing"
    assert "printed 'done' last" in runs["chatty"].cause and "signal 9" in runs["killed"].cause
    assert len(set((tmp_path / "seeds").read_text().split())) == 12
    points = (tmp_path / "points").read_text().split()
    assert len(points) == len(set(points)) == runs["counted"].evaluations <= 4


@pytest.mark.parametrize("workers", [0, 2])
def test_a_function_that_fails_on_some_inputs_can_rank_last(make, write, workers):
    write(
        "model.py",
        """
        import time
        def cost(x):
            if x[0] == 0:
                time.sleep(600)
            return 1 // int(x[0] - 1) + 1
        def broken(x): raise OSError("no licence")
        """,
    )
    keys = {"bounds": [[0, 3]], "integrality": True, "deterministic": True, "on_failure": "worst"}
    problems = [problem("cost", evaluation_timeout=1, **keys), problem("broken", **keys)]
    record = make({"budget": {"evaluations": 50}, "problems": problems} | PAPER, workers=workers)
    partly, broken = record.details(record.runs)
    causes = sorted(failure.cause.split(":")[0] for failure in partly.evaluation_failures)
    assert (partly.best, causes) == (1, ["ZeroDivisionError", "an evaluation timed out after 1 s"])
    assert broken.status == "failed" and broken.message == "every evaluation failed: OSError: no licence"


def test_islands_resume_from_a_checkpoint(make, write, tmp_path, monkeypatch, untimed):
    write("model.py", "def cost(x):\n    x -= 1\n    return x @ x")
    study = {
        "budget": {"generations": 40},
        "problems": [problem("cost")],
        "islands": {"count": 2, "every": 20},
    }
    slices, take_slice = [], ActiveRun._slice

    async def counting(run, island, epoch_plan):
        slices.append(epoch_plan.progress.epoch)
        if len(slices) == most:
            raise StudyError("the power failed")
        return await take_slice(run, island, epoch_plan)

    monkeypatch.setattr(ActiveRun, "_slice", counting)
    monkeypatch.setattr("studies._runs.run._CHECKPOINT_SECONDS", 0)
    most = None
    undisturbed = make(study, "undisturbed")
    most = len(slices) + len(slices) // 2
    with pytest.raises(StudyError, match="the power failed"):
        make(study)
    with pytest.raises(InputError, match=r"budget\.generations was 40 and is now 41"):
        make(study | {"budget": {"generations": 41}})
    resumed = make(study)
    assert untimed(resumed.folder) == untimed(undisturbed.folder) and slices[most] > 1
    assert resumed.detail(resumed.runs[0]).migrations == undisturbed.detail(undisturbed.runs[0]).migrations
    assert not list(resumed.folder.glob("checkpoints/*"))


def test_a_full_disk_loses_nothing(make, monkeypatch, untimed):
    study = {"repeats": 20, "budget": {"evaluations": 50}, "problems": [{"function": "sphere", "dim": 2}]}
    study |= PAPER
    real_write, room = os.write, 15_000

    def write_until_full(file, data):
        nonlocal room
        if threading.current_thread().name != "hinosf-study":
            return real_write(file, data)
        if room == 0:
            raise OSError(28, "No space left on device")
        written = real_write(file, data[:room])
        room -= written
        return written

    with monkeypatch.context() as patch, pytest.raises(StudyError, match=r"journal\.jsonl: No space left"):
        patch.setattr(os, "write", write_until_full)
        make(study)
    resumed = make(study)
    assert all(json.loads(line) for line in resumed.path.read_text().splitlines())
    assert untimed(resumed.folder) == untimed(make(study, "undisturbed").folder)


def test_a_budget_in_seconds_counts_the_time_of_spread_evaluations(make, write):
    write("model.py", "import time\ndef cost(x):\n    time.sleep(0.02)\n    return x @ x")
    study = {
        "repeats": 1,
        "budget": {"seconds": 0.5},
        "problems": [problem("cost")],
        "baselines": ["scipy-de"],
    }
    start = time.monotonic()
    for run in make(study).runs:
        assert 0.5 <= run.seconds < time.monotonic() - start and run.evaluations <= 100


def test_resources_that_the_machine_lacks_are_refused(make):
    with pytest.raises(InputError, match="resources: a run needs 1 core and 64 GPUs"):
        make({"problems": [{"function": "sphere", "dim": 2}], "resources": {"gpus": 64}}, workers=2)


def test_a_run_gets_the_cores_that_it_asks_for(make, write):
    write(
        "model.py",
        "import ray\ndef cores(x): return ray.get_runtime_context().get_assigned_resources()['CPU']",
    )
    study = {"budget": {"evaluations": 3}, "problems": [problem("cores")], "resources": {"cpus": 2}}
    (run,) = make(study | RANDOM, workers=2).runs
    assert run.best == 2


def test_a_quick_function_that_hangs_is_ended_though_it_travels_in_a_batch(make, write):
    study = {"repeats": 12, "budget": {"evaluations": 30}} | RANDOM
    study["problems"] = [problem("cost", evaluation_timeout=1, on_failure="worst")]
    seed = Seeds(derived_seed(1, "cost", 10)).evaluation(20)
    write("model.py", f"import time\ndef cost(x, seed): return time.sleep(600) if seed == {seed} else x @ x")
    assert [run.repeat for run in make(study, workers=2).runs if run.failed_evaluations] == [10]


def test_a_program_gets_every_digit_and_no_exponent(make, tmp_path):
    command = ["sh", "-c", f"echo $0 $1 > {tmp_path}/words; echo 0", "{x}", "{n}"]
    variables = {"x": [-1, 1], "n": {"low": 0, "high": 5, "integer": True}}
    problem = {"command": command, "variables": variables, "start": {"x": -1.2345678901234568e-07, "n": 3}}
    make({"budget": {"evaluations": 1}, "problems": [problem]})
    assert (tmp_path / "words").read_text() == "-0.00000012345678901234568 3\n"


def test_an_ordinary_mistake_in_an_objective_is_named(make, write):
    write(
        "model.py",
        """
        import numpy as np

        def fine(x): return x @ x
        def misspelt(x): return {"value": 1.0, "Constraint": [1.0]}
        def unnamed(a, b): return a + b
        def misnamed(a, c): return a + c
        def unbounded(x): return -np.inf
        def batched(points): return np.full(len(points), np.inf)
        """,
    )
    write("script.py", "import studies\ndef cost(x): return 1\nstudies.run({})")
    problems = [problem(name) for name in ("fine", "misspelt", "unnamed", "unbounded")]
    problems += [problem("misnamed", bounds=None, variables={"a": [0, 1], "b": [0, 1]})]
    problems += [problem("batched", vectorized=True, maximize=True), problem("", objective="script.py:cost")]
    causes = {
        run.problem: run.cause for run in make({"budget": {"evaluations": 9}, "problems": problems}).runs
    }
    assert causes["misspelt"] == "the objective gave the key 'Constraint'; did you mean 'constraints'?"
    assert causes["unnamed"].startswith("model.py:unnamed cannot be called with one array: missing")
    assert "has no parameter for b" in causes["misnamed"]
    assert "gave -inf" in causes["unbounded"] and "gave inf" in causes["batched"]
    assert 'under if __name__ == "__main__"' in causes["cost"]


def test_a_problem_and_a_variant_whose_runs_all_failed_can_be_mended(make, write, tmp_path):
    write("sim", f"#!/bin/sh\ntest -e {tmp_path}/licence && echo $1", executable=True)
    write("solver.py", "def guess(fun, bounds): fnu([0])")
    problems = [{"function": "sphere", "dim": 1}]
    problems += [{"command": ["./sim", "{x}"], "variables": {"x": [0, 1]}, "on_failure": "worst"}]
    study = {"repeats": 1, "budget": {"evaluations": 3}, "problems": problems}
    study["variants"] = {"sound": {"solver": "random"}, "broken": {"solver": "solver.py:guess"}}
    before = make(study)
    assert [run.status for run in before.runs] == ["ok", "failed", "failed", "failed"]
    write("licence", "")
    write("solver.py", "def guess(fun, bounds): fun([0])")
    mended = make(study)
    assert mended.succeeded and mended.runs[0] == before.runs[0]
    write("solver.py", "def guess(fun, bounds): fun([1])")
    with pytest.raises(InputError, match=r"solver\.py changed"):
        make(study)


def test_a_timeout_on_a_node_that_is_found_dead_does_not_count(make, write, tmp_path, monkeypatch):
    async def dead(node):
        (tmp_path / "silent").unlink(missing_ok=True)
        return False

    monkeypatch.setattr("studies._executors.ray.executor._is_alive", dead)
    write("silent", "")
    write("sim", f"#!/bin/sh\ntest -e {tmp_path}/silent && sleep 600\necho 1", executable=True)
    problems = [{"command": ["./sim", "{x}"], "variables": {"x": [0, 1]}}]
    study = {"budget": {"evaluations": 1}, "timeout": 1, "problems": problems}
    assert make(study | RANDOM, workers=1).succeeded


def test_a_failure_on_a_full_disk_stops_the_study_and_is_not_recorded(make, write, tmp_path):
    write(
        "model.py",
        f"""
        import os, tempfile

        def cost(x):
            if os.path.exists("{tmp_path}/full"):
                tempfile.TemporaryFile = lambda **_: open("/dev/full", "wb")
                raise ValueError("the mesh is empty")
            return x @ x
        """,
    )
    study = {"budget": {"evaluations": 4}, "problems": [problem("cost", on_failure="worst")]} | RANDOM
    full = write("full", "")
    with pytest.raises(StudyError, match=r"the disk that holds .* is full"):
        make(study, workers=1)
    full.unlink()
    (run,) = make(study).runs
    assert run.feasible and not run.failed_evaluations
