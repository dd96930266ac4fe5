"""Studies with cases and relations, through the public interface."""

import json
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hinosf
import studies
from studies._cli import app

ROOT = Path(__file__).resolve().parents[2]
LOADS = {"load": [1.0, 4.0, 2.0]}
SPACE = {"wall": (0.5, 9.0), "ribs": (0.5, 9.0)}
CALLS = []


def beam(wall, ribs, load):
    """Under the greatest load L, the least mass is 2 sqrt(L) + L / 10, with both variables at sqrt(L)."""
    CALLS.append((wall, ribs, load))
    return {"value": wall + ribs + load / 10, "stress": load / (wall * ribs)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(write):
    CALLS.clear()


def study(evaluations=240, **keys):
    problem = {"objective": beam, "variables": SPACE, "cases": LOADS, "limits": {"stress": {"high": 1}}}
    return {"budget": {"evaluations": evaluations}, "problems": [problem | keys]}


def test_the_answer_meets_the_limit_in_every_case_and_the_binding_one_is_named(capsys):
    result = studies.Study(**study(over_cases="worst")).run(workers=0)
    assert 4 / (result.x["wall"] * result.x["ribs"]) <= 1
    assert result.fun == pytest.approx(4.4, abs=0.02)
    assert sorted(result.cases.load) == [1, 2, 4]
    assert "load=4" in capsys.readouterr().out
    assert "load=4" in (result.folder / "report.html").read_text()


@pytest.mark.parametrize(
    "keys",
    [{}, {"settings": {"solver": "scipy-de"}}, {"settings": {"solver": "random"}}, {"islands": {"count": 2}}],
    ids=["hinosf", "de", "random", "islands"],
)
@pytest.mark.parametrize("spread", [{}, {"evaluation_timeout": 60}], ids=["in slices", "one by one"])
def test_each_call_is_counted_and_logged_and_the_answer_has_every_case(make, keys, spread):
    result = studies.open(make(study(61, **spread) | keys).folder)
    assert 54 <= len(CALLS) <= 61
    assert result.runs.evaluations.tolist() == [len(CALLS)]
    assert sorted(result.evaluations[["wall", "ribs", "load"]].itertuples(index=False)) == sorted(CALLS)
    assert {load for *x, load in CALLS if x == list(result.x.values())} == {1, 2, 4}
    assert result.fun == pytest.approx(sum(result.x.values()) + 7 / 30)


def test_workers_do_not_change_a_result_with_cases(make):
    problem = {"objective": beam, "variables": SPACE, "cases": LOADS, "parallel": 3, "evaluation_timeout": 60}
    given = {"budget": {"evaluations": 45}, "problems": [problem]}
    here, there = (studies.open(make(given, f"on-{count}", count).folder) for count in (0, 2))
    assert here.evaluations.drop(columns="seconds").equals(there.evaluations.drop(columns="seconds"))


@pytest.mark.parametrize("solver", ["hinosf", "random"])
def test_points_share_the_seed_of_a_case(make, solver):
    def noisy(x, case, seed):
        return {"value": x * x + random.Random(seed).gauss(0, 0.01), "drawn": seed}

    problem = {"objective": noisy, "variables": {"x": [-1, 1]}, "cases": ["a", "b"]}
    record = make({"budget": {"evaluations": 60}, "problems": [problem], "settings": {"solver": solver}})
    rows = studies.open(record.folder).evaluations
    assert rows.groupby("drawn").x.nunique().max() > 4
    assert rows.groupby("drawn").case.nunique().max() == 1
    assert not rows.duplicated(["x", "drawn"]).any()


def test_cases_may_be_any_objects():
    folds = [np.arange(3.0), np.arange(5.0)]
    result = studies.minimize(
        lambda x, case: float(((case - x[0]) ** 2).mean()),
        [(0, 5)],
        cases=folds,
        max_evaluations=80,
        workers=0,
    )
    assert result.x[0] == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(
    "cases",
    ["{load: [1, 4]}", "{file: cases.csv}", "[{load: 1}, {load: 4}]"],
)
def test_a_program_gets_a_case_as_placeholders_and_keeps_a_folder_for_each(make, write, cases):
    write("cases.csv", "load\r\n1\r\n4\r\n")
    write("deck.txt", "{x} {load:.1f}\n")
    write("sim", "#!/bin/sh\nawk '{print ($1 - $2) ^ 2}' deck.txt", executable=True)
    keys = f"command: [./sim], templates: [deck.txt], variables: {{x: [0, 5]}}, cases: {cases}, keep: best"
    result = studies.open(
        make(write("study.yaml", f"budget: {{evaluations: 40}}\nproblems: [{{{keys}}}]")).folder
    )
    assert result.x["x"] == pytest.approx(2.5, abs=0.05)
    decks = sorted(it.read_text().split() for it in result.folder.glob("kept/*/*/best/*/deck.txt"))
    assert [(float(x), load) for x, load in decks] == [(result.x["x"], "1.0"), (result.x["x"], "4.0")]


def test_a_front_is_reduced_over_the_cases(make):
    def two(x, load):
        return {"left": load * x**2, "right": load * (x - 1) ** 2}

    problem = {"objective": two, "variables": {"x": [-1, 2]}, "objectives": ["left", "right"], "cases": LOADS}
    front = studies.open(make({"budget": {"evaluations": 150}, "problems": [problem]}).folder).fronts
    assert len(front) > 5
    assert np.allclose(front.left, 7 / 3 * front.x**2)


def test_a_sweep_runs_each_point_on_every_case(make):
    problem = {"objective": beam, "variables": SPACE, "cases": LOADS}
    result = studies.open(make({"problems": [problem], "sweep": {"points": 32}}).folder)
    assert len(CALLS) == len(set(CALLS)) == 96
    assert result.sensitivity.query("output == 'value'").total.tolist() == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize(
    "relation", ["ribs > wall / 2", lambda wall, ribs: ribs > wall / 2], ids=["text", "function"]
)
@pytest.mark.parametrize(
    "keys",
    [{}, {"sweep": {}}, *({"settings": {"solver": it}} for it in ("random", "scipy-de", "scipy-annealing"))],
    ids=str,
)
def test_a_forbidden_point_is_never_evaluated_and_costs_nothing(make, relation, keys):
    def mass(wall, ribs):
        return beam(wall, ribs, 1.0)["value"]

    problem = {"objective": mass, "variables": SPACE, "forbidden": relation, "evaluation_timeout": 60}
    make({"budget": {"evaluations": 40}, "problems": [problem]} | keys)
    assert len(CALLS) == 40
    assert all(ribs <= wall / 2 for wall, ribs, _ in CALLS)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("cases: cases.csv", "for a table {file: cases.csv}"),
        ("forbidden: x > 0.5\n    start: {x: 0.7}", "study.yaml:5: problems.start: "),
        ("keep: all", "unknown keep 'all'"),
        ("cases: []", "cases: is empty"),
        ("cases: {x: [1, 2]}", "cases: 'x' is a variable too"),
        (f"cases: { {name: list(range(10)) for name in 'abcdef'} }", "1,000,000 combinations"),
        ("cases: {load: [1, 1]}", "load=1 is listed twice"),
        ("cases: {load: [1, 2]}", 'has no "{load}"'),
        ("over_cases: worst", "over_cases: needs `cases`"),
        ("over_cases: 90", "a quantile between 0 and 1"),
        ("forbidden: __import__('os').getcwd()", "forbidden: "),
        ("forbidden: y > 1", "forbidden: .*'y'"),
        ("forbidden: x >= 0", "forbidden: "),
    ],
)
def test_bad_cases_and_relations_get_one_error_with_its_line(write, keys, cause):
    text = f"problems:\n  - command: [echo, '{{x}}']\n    variables: {{x: [0, 1]}}\n    {keys}\n"
    with pytest.raises(hinosf.InputError, match=cause):
        studies.Study.read(write("study.yaml", text))


def evaluate(*words):
    return CliRunner().invoke(app, ["evaluate", "study.yaml", *words])


def test_one_design_is_checked_on_every_case(write):
    write(
        "model.py", "def beam(wall, ribs, load): return {'value': wall + ribs, 'stress': load / wall / ribs}"
    )
    problem = {
        "objective": "model.py:beam",
        "variables": SPACE,
        "cases": LOADS,
        "start": {"wall": 1, "ribs": 2},
    }
    write("study.yaml", json.dumps({"problems": [problem | {"limits": {"stress": {"high": 1}}}]}))
    broken = evaluate()
    assert broken.exit_code == 1
    assert "stress must be at most 1, and is 2 at load=4: broken." in broken.stdout
    met = evaluate("wall=2.5e0")
    assert met.exit_code == 0
    assert "wall = 2.5, ribs = 2" in met.stdout
    assert "did you mean 'wall'" in str(evaluate("wal=2").exception)
    assert not Path("results").exists()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_example_meets_its_limits_at_three_temperatures(tmp_path):
    shutil.copytree(ROOT / "examples/temperatures", tmp_path, dirs_exist_ok=True)
    assert (
        re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/cases.md").read_text(), re.DOTALL)[0]
        in Path("study.yaml").read_text()
    )
    result = studies.Study.read("study.yaml").run(workers=0)
    assert result.cases.temperature.tolist() == [-40, 27, 85]
    assert result.cases["constraints.current"].between(10, 11).all()
    assert evaluate().exit_code == 0
    assert evaluate("emitter=20").exit_code == 1


def cost(settings, instance, seed, load=1.0):
    CALLS.append((settings["wall"], instance, load))
    Path("wall.txt").write_text(repr(settings["wall"]))
    return {"value": settings["wall"], "stress": load / settings["wall"]}


def test_a_tuning_takes_cases_limits_relations_and_kept_folders():
    tuned = studies.tune(
        cost,
        {"wall": (0.5, 9.0)},
        instances=["a", "b"],
        cases={"load": [1.0, 4.0]},
        limits={"stress": {"high": 1}},
        forbidden="6 < wall < 7",
        default={"wall": 8.0},
        max_runs=150,
        keep="best",
        out="out",
    )
    assert 4 <= tuned.settings["wall"] < 4.6
    assert {call[1:] for call in CALLS} == {(name, load) for name in "ab" for load in (1, 4)}
    assert not any(6 < wall < 7 for wall, *_ in CALLS)
    assert tuned.settings["wall"] in {float(it.read_text()) for it in Path("out/kept").rglob("wall.txt")}


def test_a_tuning_without_instances_gets_each_case_as_its_instance():
    def target(settings, instance, seed):
        return (settings["wall"] - instance["load"]) ** 2

    def at_least_three(settings):
        return 3 - settings["wall"]

    tuned = studies.tune(target, {"wall": (0.5, 9.0)}, cases=LOADS, constraints=at_least_three, max_runs=120)
    assert 3 <= tuned.settings["wall"] < 3.4


def test_a_tuning_tries_the_best_known_settings_first():
    def needle(settings, instance, seed):
        return -float(abs(settings["a"] - 0.123) < 1e-3)

    known = pd.DataFrame({"a": [0.5, 0.123, 0.9], "value": [0, -1, 0]})
    first = studies.tune(needle, {"a": (0.0, 1.0)}, known=known, max_runs=40, out="first")
    assert first.settings["a"] == pytest.approx(0.123, abs=1e-3)
    second = studies.tune(needle, {"a": (0.0, 2.0)}, known="first", max_runs=40, seed=2)
    assert second.settings["a"] == pytest.approx(0.123, abs=1e-3)


def test_a_case_that_the_function_does_not_take_is_refused(write):
    write("model.py", "def beam(x, load): return x")
    problem = {"objective": "model.py:beam", "variables": {"x": [0, 1]}, "cases": {"lod": [1, 2]}}
    with pytest.raises(hinosf.InputError, match="has no parameter lod"):
        studies.Study(problems=[problem])
    with pytest.raises(hinosf.InputError, match="has a parameter lod"):
        studies.minimize(lambda x, load=1: x, {"x": (0, 1)}, cases={"lod": [1, 2]}, workers=0)


def test_a_table_of_cases_may_have_units_and_a_ragged_row_is_named(write):
    problem = {"objective": beam, "variables": SPACE, "cases": {"file": "cases.csv"}}
    write("cases.csv", "load (kN)\n1\n4\n")
    assert studies.Study(problems=[problem], budget={"evaluations": 4}).run(
        workers=0
    ).cases.load.tolist() == [1, 4]
    write("cases.csv", "load,other\n1,2\n4,5,6\n")
    with pytest.raises(hinosf.InputError, match=r"cases\.csv:3: .*more cells"):
        studies.Study(problems=[problem])


def test_a_failure_names_its_case_and_a_hopeless_run_ends_at_once(make, capsys):
    def broken(wall, ribs, load):
        raise RuntimeError(beam(wall, ribs, load) and "no mesh")

    studies.minimize(broken, SPACE, cases=LOADS, max_evaluations=300, workers=0)
    assert len(CALLS) == 10
    assert "case: load=1" in capsys.readouterr().err
