"""A failed evaluation costs only itself, and a study's answer is one that its objective gives today."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import studies
from hinosf import InputError
from studies._file.reader import read_study

SQUARE = {"a": [0, 1], "b": [0, 1]}


def study_of(evaluations, top=None, **problem):
    return {"budget": {"evaluations": evaluations}, "problems": [{"variables": SQUARE} | problem]} | (
        top or {}
    )


def entries(record):
    lines = map(json.loads, (record.folder / "journal.jsonl").read_text().splitlines())
    return [it for it in lines if it["type"] == "run"]


def log_of(record):
    return studies.load(record.folder, "evaluations")


def calls():
    return Path("calls").read_text().splitlines()


@pytest.fixture
def program(write, tmp_path):
    """Makes a program that notes its calls, does what it is given, and prints a bowl's value."""

    def program(line="", name="sim", shift=0):
        script = f"""
            #!/bin/sh
            echo $* >> {tmp_path}/calls
            n=$(wc -l < {tmp_path}/calls)
            {line}
            awk "BEGIN {{printf \\"%.12g\\n\\", {shift} + ($1 - 0.3)^2 + ($2 - 0.6)^2}}"
        """
        write(name, script, executable=True)
        return ["./sim" if name == "sim" else Path(name).name, "{a}", "{b}", "{seed}"]

    return program


def test_a_crash_late_in_a_run_costs_only_itself(make, program):
    (run,) = entries(make(study_of(60, command=program("[ $n = 55 ] && exit 1"))))
    assert (run["status"], run["evaluations"], run["failed_evaluations"]) == ("ok", 60, 1)
    assert run["best"] < 1e-3 and len(calls()) == 60


def test_on_failure_fail_remains_a_choice(make, program):
    (run,) = entries(make(study_of(60, command=program("[ $n = 15 ] && exit 1"), on_failure="fail")))
    assert run["status"] == "failed" and "exited with code 1" in run["message"]


def test_a_retry_has_the_same_seed_and_spends_no_budget(make, program):
    command = program("[ $n = 7 -o $n = 8 ] && { echo licence server busy >&2; exit 1; }")
    (run,) = entries(make(study_of(20, command=command, retries=2, parallel=1, on_failure="fail")))
    assert (run["status"], run["evaluations"], len(calls())) == ("ok", 20, 22)
    assert "failed_evaluations" not in run and calls()[6] == calls()[7] == calls()[8]


@pytest.mark.parametrize(("budget", "cause"), [(500, "the first 10 evaluations"), (4, "every evaluation")])
def test_a_run_fails_with_its_first_evaluations_and_others_go_on(make, program, write, budget, cause):
    write("model.py", "def f(a, b): return a + b")
    study = study_of(budget, command=program("exit 3"), parallel=1)
    study["problems"].append({"objective": "model.py:f", "variables": SQUARE})
    runs = {it["problem"]: it for it in entries(make(study))}
    assert runs["sim"]["message"] == f"{cause} failed: ./sim exited with code 3"
    assert runs["f"]["status"] == "ok" and len(calls()) <= min(budget, 11)


@pytest.mark.parametrize("solver", ["hinosf", "random"])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_quick_function_that_often_raises_is_counted_exactly(make, write, tmp_path, solver, vectorized):
    code = """
        import numpy as np
        def f(x):
            if np.any(x[..., 0] > 0.7):
                raise ValueError("no mesh")
            return (x[..., 0] - 0.3) ** 2 + (x[..., 1] - 0.6) ** 2
    """
    write("model.py", code)
    keys = {"objective": "model.py:f", "vectorized": vectorized}
    record = make(study_of(2000, {"settings": {"solver": solver}}, **keys))
    (run,), log = entries(record), log_of(record)
    assert run["status"] == "ok" and run["best"] < 1e-3 and len(log) == 2000
    assert (log.failure.notna() == (log.a > 0.7)).all() and run["failed_evaluations"] == (
        log.a > 0.7
    ).sum() > 0
    assert 'raise ValueError("no mesh")' in run["evaluation_failures"][0]["details"]


def test_a_quick_function_is_tried_again_too(make, write):
    code = """
        calls = 0
        def f(a, b):
            global calls
            calls += 1
            return a + b if calls % 50 else 1 / 0
    """
    write("model.py", code)
    (run,) = entries(make(study_of(1000, objective="model.py:f", retries=1)))
    assert run["status"] == "ok" and "failed_evaluations" not in run


def test_a_point_that_ends_its_process_ranks_last(make, write):
    code = """
        import os
        def f(x):
            if tuple(x) == (1, 1, 1, 1, 1, 1):
                os.abort()
            return -int(x.sum())
    """
    write("model.py", code)
    problem = {"objective": "model.py:f", "binary": 6, "deterministic": True}
    (run,) = entries(make({"budget": {"evaluations": 64}, "problems": [problem]}, workers=2))
    assert (run["status"], run["best"], run["failed_evaluations"]) == ("ok", -5, 1)


def test_noise_from_a_seed_is_noticed_and_the_start_is_measured_afresh(make, write):
    code = """
        import random
        def f(a, b):
            open("out.txt", "w").write(repr((a, b)))
            return 10 + (a - 0.3) ** 2 + (b - 0.6) ** 2 + random.uniform(-2, 2)
    """
    write("model.py", code)
    record = make(study_of(90, objective="model.py:f", start={"a": 0.3, "b": 0.6}, keep="best"))
    (run,), log = entries(record), log_of(record)
    assert run["noise_noticed"] and run["start"]["samples"] >= 4 and len(log) == 90
    assert run["best"] == pytest.approx(log.value.iloc[-run["samples"] :].mean())
    kept = record.folder / run["kept"] / "best/out.txt"
    assert kept.read_text() == repr((run["solution"]["a"], run["solution"]["b"]))


@pytest.fixture
def on_path(program, tmp_path, monkeypatch):
    """Makes a program outside the study's folder, of which nothing is hashed."""
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    return lambda *given, **keys: program(*given, name="bin/solver", **keys)


@pytest.mark.parametrize("solver", ["hinosf", "random"])
@pytest.mark.parametrize("more", [1, 20])
def test_an_extension_repeats_one_logged_point_inside_its_budget(make, on_path, solver, more):
    top = {"settings": {"solver": solver}}
    (first,) = entries(make(study_of(30, top, command=on_path())))
    record = make(study_of(30 + more, top, command=on_path()))
    run = entries(record)[-1]
    assert len(calls()) == run["evaluations"] == len(log_of(record)) == 30 + more
    assert calls()[30] in calls()[:30] and run["best"] <= first["best"]


@pytest.mark.parametrize("keys", [{}, {"deterministic": True}, {"noisy": True}])
def test_an_extension_is_refused_if_a_program_on_the_path_has_changed(make, on_path, keys):
    make(study_of(30, command=on_path(), **keys))
    with pytest.raises(InputError, match=r"the objective of solver has changed.*is now 0.01"):
        make(study_of(60, command=on_path(shift=0.01), **keys))
    record = make(study_of(60, command=on_path(), **keys))
    assert len(log_of(record)) == 60 and len(calls()) <= 63


@pytest.mark.parametrize(("shift", "is_refused"), [(0, False), (50, True)])
def test_an_extension_allows_for_noise_that_has_no_seed(make, on_path, shift, is_refused):
    noise = "$(od -An -N2 -tu2 /dev/urandom) / 65536"
    make(study_of(60, command=on_path(shift=noise)))
    extended = study_of(90, command=on_path(shift=f"{shift} + {noise}"))
    if is_refused:
        with pytest.raises(InputError, match="has changed"):
            make(extended)
    else:
        assert entries(make(extended))[-1]["samples"] >= 4


def test_the_log_and_the_answer_have_the_value_that_the_deck_held(make, write):
    write("deck.in", "{t:8.2f}\n{t}\n")
    awk = 'NR == 1 {t = $1} END {printf "{\\"value\\": %s, \\"stress\\": %s}\\n", $1, 10 / t}'
    write("sim", f"#!/bin/sh\nawk '{awk}' deck.in", executable=True)
    keys = {"command": ["./sim"], "templates": "deck.in", "limits": {"stress": {"high": 250}}}
    record = make(study_of(40, variables={"t": [0.013, 0.097]}, **keys))
    (run,), log = entries(record), log_of(record)
    assert run["solution"] == {"t": 0.04} and run["violation"] == 0
    assert (log.t == log.value).all() and set(log.t) <= {it / 100 for it in range(2, 10)}


@pytest.mark.parametrize(
    ("slot", "variable", "cause"),
    [
        ("{t:.3f}", {"low": 1e-6, "high": 1e-2, "log": True}, "would write 0.000 for 1e-06"),
        ("{t:.2f}", {"levels": [0.125, 0.25]}, "would write 0.12 for 0.125"),
        ("{t:.1f}", {"low": 0, "high": 1, "step": 0.25}, "would write 0.2 for 0.25"),
        ("{t:.1f}", [0.01, 0.09], "has too few digits"),
        ("${t}", [0, 1], "is left to the program"),
    ],
)
def test_a_format_that_cannot_write_the_values_is_refused(write, slot, variable, cause):
    write("deck.in", f"title\n{slot}\n")
    with pytest.raises(InputError, match=cause):
        read_study(study_of(5, variables={"t": variable}, command=["true"], templates="deck.in"))


@pytest.mark.parametrize("vectorized", [False, True])
def test_limits_apply_to_a_functions_outputs(make, write, vectorized):
    code = """
        def f(x):
            return {"value": x[..., 0] + x[..., 1], "stress": 10 / x[..., 0]}
        def floor(x):
            return 0.5 - x[1]
    """
    write("model.py", code)
    keys = {"limits": {"stress": {"high": 40}}, "constraints": "model.py:floor", "vectorized": vectorized}
    variables = {"a": [0.01, 1], "b": [0, 1]}
    (run,) = entries(make(study_of(400, objective="model.py:f", variables=variables, **keys)))
    assert run["best"] == pytest.approx(0.75, abs=1e-4) and run["violation"] == 0


def test_a_limit_on_an_output_that_the_function_lacks_fails_the_run(make, write):
    write("model.py", "def f(a, b): return a + b")
    (run,) = entries(make(study_of(50, objective="model.py:f", limits={"stress": {"high": 40}})))
    assert run["status"] == "failed" and "gave no stress" in run["message"]


def test_steps_fixed_values_and_conditions_reach_the_function(make, write):
    write("model.py", "def f(wall, ribs, gap): return (wall - 6.1) ** 2 + ribs + (1 if gap is None else gap)")
    variables = {
        "wall": {"low": 1, "high": 9, "step": 0.5},
        "ribs": 4,
        "gap": {"low": 0, "high": 1, "when": [{"wall": {"low": 5, "high": 7}}, {"wall": 9}]},
    }
    record = make(study_of(200, objective="model.py:f", variables=variables))
    (run,), log = entries(record), log_of(record)
    assert run["solution"] == {"wall": 6, "ribs": 4, "gap": pytest.approx(0, abs=1e-6)}
    assert set(log.wall) <= set(np.arange(1, 9.5, 0.5))
    assert (log.gap.notna() == (log.wall.between(5, 7) | (log.wall == 9))).all()


@pytest.mark.parametrize("solver", ["hinosf", "random"])
def test_several_starts_come_first_and_the_best_is_the_one_to_beat(make, write, solver):
    write("model.py", "def f(a, b): return a + b")
    starts = [{"a": 1, "b": 1}, {"a": 0.25, "b": 0.5}, {"a": 0.5, "b": 0.5}]
    record = make(study_of(30, {"settings": {"solver": solver}}, objective="model.py:f", start=starts))
    assert log_of(record)[["a", "b"]][:3].to_dict("records") == starts
    assert entries(record)[0]["start"]["value"] == 0.75


@pytest.mark.parametrize("solver", ["hinosf", "random"])
def test_patience_ends_a_studys_run(make, write, solver):
    write("model.py", "def f(a, b): return round(a + b, 1)")
    study = study_of(5000, {"settings": {"solver": solver}}, objective="model.py:f")
    study["budget"]["patience"] = 50
    record = make(study)
    (run,), log = entries(record), log_of(record)
    batch = 100 if solver == "random" else 1  # A baseline finishes its batch.
    assert 51 <= run["evaluations"] - log.value.argmin() < 51 + batch and "50 evaluations" in run["message"]
