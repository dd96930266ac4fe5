"""Answers and counts where two features meet: every solver, way of failing and unit gives the right one."""

import json
import math
import os
import random
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import hinosf
import studies
from hinosf import InputError
from studies._runs.progress import Progress

SQUARE = {"x": [0, 1], "y": [0, 1]}


def of(problem, evaluations, **keys):
    return {"budget": {"evaluations": evaluations}, "problems": [problem]} | keys


@pytest.fixture
def counted(write):
    """Makes a function of `x` and `y` note its calls, and gives them."""
    path = write("far/calls", "")

    def counted(function):
        def objective(x, y):
            with path.open("a") as file:
                print(json.dumps([x, y]), file=file)
            return function(x, y)

        return {"objective": objective, "variables": SQUARE}

    counted.calls = lambda: [json.loads(line) for line in path.read_text().splitlines()]
    return counted


LAMP = """
    #!/bin/sh
    awk -v r="$1" -v form="$2" 'BEGIN {
        if (form == "table") print "power,iled"
        for (t = 2; t >= 0; t--) {
            iled = (100 - 15 * t) / r
            if (form == "table") print 30 - r "," iled
            else if (form == "json") print "{\\"power\\": " 30 - r ", \\"iled\\": " iled "}"
            else print "power = " 30 - r "\\niled = " iled
        }
    }' > out.txt
"""


def lamp(form, **take):
    patterns = {"patterns": {"power": r"^power = (\S+)", "iled": r"^iled = (\S+)"}} if form == "text" else {}
    output = {"file": "out.txt", "value": "power", "take": take} | patterns
    problem = {"command": ["./sim", "{r}", form], "variables": {"r": [1, 29]}, "start": {"r": 5}}
    return of(problem | {"output": output, "limits": {"iled": {"low": 10}}}, 1)


@pytest.mark.parametrize("form", ["text", "table", "json"])
def test_a_limit_on_differing_matches_is_refused_until_one_is_chosen(make, write, form):
    write("sim", LAMP, executable=True)
    with pytest.raises(InputError, match=r"iled has a limit, but .* 3 times, from 14 to 20"):
        make(lamp(form))
    for rule, value in {"min": 14, "max": 20, "first": 14, "last": 20, "mean": 17}.items():
        record = make(lamp(form, iled=rule), "out" if rule == "min" else rule)
        assert studies.load(record.folder, "evaluations")["constraints.iled"][0] == pytest.approx(value)


@pytest.mark.parametrize("settings", [{"preset": "paper-2021"}, {"solver": "random"}, {"solver": "scipy-de"}])
def test_every_solver_notices_noise_and_measures_its_answer(make, settings):
    problem = {"objective": lambda x: float(x @ x) + 10 + random.gauss(0, 1), "bounds": [[-2, 3]] * 2}
    (run,) = make(of(problem, 1000, settings=settings)).runs
    assert run.evaluations == 1000
    assert run.samples >= 10
    assert run.best > 9.3  # The luckiest draw is near 7.


@pytest.mark.parametrize("noisy", [True, False])
def test_no_hypervolume_of_a_noisy_front_is_lucky(make, monkeypatch, noisy):
    def f(x, y):
        return [x + random.gauss(0, 0.1), 1 - x + y + random.gauss(0, 0.1)]

    shown = []
    monkeypatch.setattr(Progress, "_note", lambda self, spec, value: shown.append(value or 0))
    monkeypatch.setattr("studies._driver._TICK_SECONDS", 0.0)
    monkeypatch.setattr("studies._runs.run._SLICE_SECONDS", 0.0)
    problem = {"objective": f, "variables": SQUARE, "objectives": 2, "reference": [1.1, 1.1], "noisy": noisy}
    record = make(of(problem, 600, repeats=1, baselines=["nsga-ii"]))
    assert min(run.best for run in record.runs) > 0.3
    assert max(shown) < 0.8  # At most 0.71 is possible, and lucky draws give over 0.9.


def bowls(unit=1.0, penalty=None, **keys):
    def f(a, b):
        return [penalty] * 2 if penalty and b > 2 else [unit * (a * a + b * b), unit * ((a - 1) ** 2 + b * b)]

    return {"objective": f, "variables": {"a": [-2, 3], "b": [-2, 3]}, "objectives": 2} | keys


@pytest.mark.parametrize(
    "problem",
    [bowls(1e-6, reference=[1e-6, 1e-6]), bowls(1e-9), bowls(penalty=1e10), bowls(reference=[0.2, 0.2])],
)
def test_the_better_fronts_win_in_any_units_and_beside_penalties(write, capsys, problem):
    runs = studies.run(of(problem, 200, repeats=7, baselines=["nsga-ii"]), workers=0)
    said = "".join(capsys.readouterr())
    assert runs.best[runs.variant == "hinosf"].min() > runs.best[runs.variant == "nsga-ii"].max() > 0
    assert "No difference" not in said
    assert ("beats its `reference`" in said) == (problem.get("reference") == [0.2, 0.2])


def test_a_front_under_a_tight_constraint_has_a_hypervolume(make):
    def f(x):
        return {"value": [sum(x), sum((x - 0.9) ** 2)], "constraints": [5.2 - sum(x)]}

    assert make(of({"objective": f, "bounds": [[0, 1]] * 6, "objectives": 2}, 400)).runs[0].best > 0


def test_a_verdict_does_not_depend_on_units(write, capsys):
    verdicts = set()
    for unit in (1.0, 2.0**-40, 2.0**40):
        problem = {"objective": lambda x, unit=unit: unit * float(x @ x), "bounds": [[-2, 3]] * 3}
        studies.run(of(problem, 100, repeats=7, baselines=["random"]), out=str(unit), workers=0)
        verdicts.add(capsys.readouterr().out.splitlines()[3])
    (verdict,) = verdicts
    assert verdict.startswith("hinosf")


@pytest.mark.parametrize("solver", ["scipy-annealing", "cma-es"])
@pytest.mark.parametrize(("length", "size"), [(1e-9, 1), (1e9, 1), (1, 1e-15), (1, 1e80)])
def test_a_baseline_solves_a_bowl_in_any_units(make, solver, length, size):
    problem = {
        "objective": lambda x: size * float(np.sum((x / length - 0.3) ** 2)),
        "bounds": [[0, length]] * 2,
    }
    assert make(of(problem, 500, settings={"solver": solver})).runs[0].best / size < 1e-7


def test_a_run_is_the_same_alone_and_beside_a_baseline(make):
    function = {
        "objective": lambda x: float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2)),
        "bounds": [[-2, 2]] * 5,
    }
    program = {"command": ["awk", "BEGIN {{ print ({x} - 0.3) ^ 4 }}"], "variables": {"x": [0, 1]}}
    for name, study in {
        "function": of(function, 120, repeats=1),
        "program": of(program, 24, repeats=1),
    }.items():
        alone, beside = make(study, name), make(study | {"baselines": ["random"]}, f"{name}-beside")
        assert alone.runs[0].best == beside.runs[0].best


def test_nsga_honours_patience_and_start(make, counted):
    problem = counted(lambda x, y: [1.0, 1.0]) | {"objectives": 2, "start": {"x": 0.125, "y": 0.875}}
    make(
        {
            "problems": [problem],
            "budget": {"evaluations": 600, "patience": 30},
            "settings": {"solver": "nsga-ii"},
        }
    )
    assert counted.calls()[0] == [0.125, 0.875]
    assert len(counted.calls()) <= 102  # It finishes its generation.


@pytest.mark.parametrize("solver", ["nsga-ii", "nsga-iii"])
def test_a_seed_repeats_nsga_where_many_points_fail_alike(make, counted, solver):
    problem = counted(lambda x, y: [x, 1 - x + y if y < 0.3 else math.nan]) | {"objectives": 2}
    for folder in ("one", "other"):
        make(of(problem, 300, seed=1, settings={"solver": solver}), folder)
    assert len(counted.calls()) == 600
    assert counted.calls()[:300] == counted.calls()[300:]


def test_a_front_makes_only_the_calls_of_its_budget(make, counted):
    record = make(of(counted(lambda x, y: [x, 1 - x + y]) | {"objectives": 2}, 80))
    assert len(counted.calls()) == len(studies.load(record.folder, "evaluations")) == 80


def test_a_timeout_has_every_evaluation_of_a_comparison_logged(make, counted):
    problem = counted(lambda x, y: x + y) | {"evaluation_timeout": 60}
    record = make(of(problem, 50, repeats=2, baselines=["random"]))
    assert len(studies.load(record.folder, "evaluations")) == 200


def crashing(x, y):
    return 1 / (x < 0.9) + x + y


def test_a_raised_budget_pays_the_difference_or_is_refused(make, counted):
    problem = counted(crashing)
    for evaluations in (100, 200):
        make(of(problem, evaluations, settings={"solver": "scipy-de"}))
    assert len(counted.calls()) == 200
    make(of(problem, 100, repeats=1, baselines=["random"]), "compared")
    with pytest.raises(InputError, match=r"budget\.evaluations was 100 and is now 200"):
        make(of(problem, 200, repeats=1, baselines=["random"]), "compared")
    assert len(counted.calls()) == 400


def test_a_grid_goes_on_past_a_failing_edge(make):
    problem = {"objective": lambda a, b, c: math.log(a) + b, "variables": dict.fromkeys("abc", (0, 1))}
    values = studies.load(
        make({"problems": [problem], "sweep": {"design": "grid"}}).folder, "evaluations"
    ).value
    assert (len(values), values.count()) == (125, 100)


def test_ctrl_c_interrupts_even_where_it_is_swallowed(make, monkeypatch):
    def f(x, y):
        with suppress(KeyboardInterrupt):
            if os.environ.pop("INTERRUPT", None):
                signal.raise_signal(signal.SIGINT)
            return x + y
        return -1.0

    study = of({"objective": f, "variables": SQUARE}, 20, sweep={})
    monkeypatch.setenv("INTERRUPT", "1")
    with pytest.raises(KeyboardInterrupt):
        make(study)
    values = studies.load(make(study).folder, "evaluations").value
    assert len(values) == 20
    assert values.min() > 0


def test_each_cause_of_failure_is_shown_with_its_count(write, capsys):
    def f(a):
        if a < 14 or a >= 88:
            raise ValueError(f"no mesh at {a}") if a < 14 else ZeroDivisionError("singular")
        return a

    problem = {"objective": f, "variables": {"a": {"low": 0, "high": 99, "integer": True}}}
    studies.run({"problems": [problem], "sweep": {"design": "grid", "levels": 100}}, out="out", workers=0)
    for text in (capsys.readouterr().err, Path("out/report.html").read_text()):
        assert "14 evaluations failed like this:\nf, sweep, repeat 1: ValueError: no mesh" in text
        assert "12 evaluations failed like this:\nf, sweep, repeat 1: ZeroDivisionError" in text


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ({"objective": lambda x: np.ones(36) * x[0], "bounds": [[0, 1]]}, "sum of their squares"),
        ({"command": ["sh", "-c", "sh mesh.sh {x}"], "variables": {"x": [0, 1]}}, "`files`"),
    ],
)
def test_a_run_that_cannot_work_gets_its_real_cause(write, capsys, problem, cause):
    write("mesh.sh", "echo $1")
    studies.run(of(problem, 10), workers=0)
    said = capsys.readouterr().err
    assert cause in said
    assert "`start`" not in said


@pytest.mark.parametrize("keys", [{}, {"islands": {"count": 2}}, {"settings": {"solver": "random"}}])
def test_the_kept_folder_under_noise_is_the_best_of_the_answers_evaluations(make, keys):
    def train(rate, seed):
        loss = (rate - 0.3) ** 2 + 0.15 + random.Random(seed).gauss(0, 0.01)
        Path("loss.txt").write_text(repr(loss))
        return loss

    record = make(of({"objective": train, "variables": {"rate": [0, 1]}, "keep": "best"}, 60, **keys))
    (folder,) = record.folder.glob("kept/*/*/*")
    kept, rows = (
        json.loads((folder / "evaluation.json").read_text()),
        studies.load(record.folder, "evaluations"),
    )
    assert kept["x"] == record.detail(record.runs[0]).solution
    assert kept["value"] == float((folder / "loss.txt").read_text())
    assert kept["value"] <= rows.value[rows.rate == kept["x"]["rate"]].tail(4).min()


def test_known_points_start_a_search_in_a_wide_box():
    result = hinosf.minimize(
        lambda x: x[0] ** 2, [(-1e9, 2e9)], known=([[5.0]], [25.0]), max_evaluations=5, seed=1
    )
    assert result.fun <= 25


def test_a_changed_limit_costs_no_evaluation(make, counted):
    problem = counted(lambda x, y: {"value": x, "stress": y})
    for high in (0.9, 0.5):
        record = make(of(problem | {"limits": {"stress": {"high": high}}}, 16, sweep={}))
    rows = studies.load(record.folder, "evaluations")
    assert len(counted.calls()) == 16
    assert list(rows.violation == 0) == list(rows.y <= 0.5)


@pytest.mark.parametrize(
    "text", ["T,value,sag\n1,5,0.9\n2,5,0.1\nT,value,sag\n1,5,0.1\n", "value = 5\nSag = 0.9\nsag = 0.1\n"]
)
def test_a_limit_rests_on_every_table_and_spelling_of_an_output(make, write, text):
    write("results.txt", text)
    problem = {"command": ["sh", "-c", "cp $0 out", "results.txt", "{x}"], "variables": {"x": [0, 1]}}
    problem |= {"limits": {"sag": {"high": 0.4}}}
    with pytest.raises(InputError, match=r"(?i)take: \{sag: max\}"):
        make(of(problem | {"output": "out"}, 1))
    assert make(of(problem | {"output": {"file": "out", "take": {"sag": "max"}}}, 1)).runs[
        0
    ].violation == pytest.approx(0.5)


def test_a_step_in_one_input_is_not_blamed_on_another(make):
    record = make(
        of({"objective": lambda x, y: {"ok": bool(x > 0.5)}, "variables": SQUARE}, 100, sweep={}, name="s")
    )
    assert studies.load(record.folder, "sensitivity").set_index("input").total_low["y"] <= 0.01


def test_a_run_that_ends_early_logs_each_check_once(make, counted):
    problem = counted(lambda x, y: 1.0)
    for evaluations in (30, 60, 90):
        record = make({"budget": {"evaluations": evaluations, "patience": 5}, "problems": [problem]})
    assert (
        len(studies.load(record.folder, "evaluations")) == len(counted.calls()) == record.runs[0].evaluations
    )
