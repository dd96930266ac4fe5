"""Typed variables, named constraints and noise in a study, for HINO-SF and for the baselines."""

import signal
import time

import numpy as np
import pytest

import studies
from hinosf import InputError
from studies._file.reader import read_study
from studies._outputs import conclude
from studies._record.record import Record

VARIABLES = {
    "rate": {"low": 1e-6, "high": 1, "log": True},
    "ribs": {"low": 1, "high": 8, "integer": True},
    "gauge": {"levels": [0.8, 1.0, 1.5]},
    "alloy": {"choices": ["S235", "6061"]},
    "temper": {"choices": ["T4", "T6"], "when": {"alloy": ["6061"]}},
}
BASELINES = ["scipy-de", "cma-es", "scipy-slsqp", "scipy-annealing", "random"]


def study_of(objective, evaluations, **keys):
    return {
        "repeats": 1,
        "budget": {"evaluations": evaluations},
        "problems": [{"objective": objective} | keys],
    }


def test_every_solver_hands_the_function_each_type_as_it_was_given(make):
    def cost(rate, ribs, gauge, alloy, temper):
        assert type(ribs) is int and gauge in (0.8, 1.0, 1.5) and (temper is None) == (alloy == "S235")
        return (np.log10(rate) + 4) ** 2 + (ribs - 3) ** 2 + abs(gauge - 1) + (temper != "T6")

    record = make(study_of(cost, 300, variables=VARIABLES) | {"baselines": BASELINES})
    assert [(run.cause, run.evaluations) for run in record.runs] == [(None, 300)] * 6
    best = {"rate": pytest.approx(1e-4, rel=0.01), "ribs": 3, "gauge": 1.0, "alloy": "6061", "temper": "T6"}
    assert record.detail(record.runs[0]).solution == best
    assert studies.load(record.folder)["x.temper"][0] == "T6"


@pytest.mark.parametrize(
    ("keys", "sort"),
    [
        ({"variables": {name: VARIABLES[name] for name in ("rate", "gauge")}}, np.ndarray),
        ({"bounds": [VARIABLES["rate"], VARIABLES["gauge"]]}, np.ndarray),
        ({"variables": {name: VARIABLES[name] for name in ("rate", "alloy")}}, dict),
    ],
)
def test_one_argument_is_an_array_of_values_unless_that_cannot_hold_them(make, keys, sort):
    seen = []
    assert make(study_of(lambda x: seen.append(x) or 0.0, 10, **keys)).succeeded
    assert {type(x) for x in seen} == {sort}
    for rate, other in (x.values() if sort is dict else x for x in seen):
        assert 1e-6 <= rate <= 1 and other in (0.8, 1.0, 1.5, "S235", "6061")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("variables: {a: [S235, S355]}", r"for a list of values, write \{choices"),
        ("variables: {a: [1, 2, 3]}", r"for a list of values, write \{choices"),
        ("variables: {a: {low: 0, high: 1, log: true}}", "must be above 0 on a log scale"),
        ("variables: {a: {choices: [x, x]}}", "a: .*twice"),
        ("variables: {a: {choices: [x], when: {b: 1}}}", "'b'"),
        ("bounds: [{choices: [x, y]}]", "give the variables in a dict"),
        ("bounds: [[0, 1]], noisy: true, deterministic: true", "together with deterministic"),
        ("variables: {a: [0, 1]}, start: {a: 2}", "start: .*outside"),
        ("variables: {a: [0, 1], b: [0, 1]}, start: {a: 1}", "start: .*'b'"),
    ],
)
def test_a_mistake_in_the_variables_is_named_with_its_line(write, keys, message):
    write("model.py", "def cost(x): return 0")
    with pytest.raises(InputError, match=rf"study\.yaml:2: .*{message}"):
        read_study(write("study.yaml", f"problems:\n  - {{objective: 'model.py:cost', {keys}}}"))


def test_baselines_get_each_constraint_and_follow_it_to_the_optimum(make):
    def cost(x):  # Both constraints bind at (1, 1, 0), and their sizes differ widely.
        return {"value": x @ x, "constraints": {"a": 1e6 * (1 - x[0]), "b": 1e-3 * (1 - x[1])}}

    variants = {name: {"solver": name} for name in BASELINES[:3]}
    variants["scipy-de"] |= {"popsize": 5}
    variants["by their total"] = variants["scipy-de"] | {"violations": "total"}
    variants["one by one"] = variants["scipy-de"] | {"updating": "immediate"}
    record = make(study_of(cost, 1500, bounds=[[-5, 5]] * 3) | {"variants": variants})
    assert {run.variant: run.best for run in record.runs if run.feasible} == pytest.approx(
        dict.fromkeys(variants, 2.0), abs=2e-3
    )
    assert [it.name for it in record.detail(record.runs[0]).constraints] == ["a", "b"]


def test_baselines_meet_an_equality(make):
    from scipy.optimize import NonlinearConstraint

    on_a_circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    study = study_of(lambda x: x.sum(), 1500, bounds=[[-3, 3]] * 2, constraints=[on_a_circle])
    record = make(study | {"variants": {name: {"solver": name} for name in ("scipy-slsqp", "cma-es")}})
    assert [run.best for run in record.runs if run.feasible] == pytest.approx([-2, -2], abs=1e-3)


def test_cma_es_turns_to_feasibility_when_half_its_budget_has_found_none(make, monkeypatch):
    def cost(x):  # The value falls far more steeply beside the small feasible ball than the gap rises.
        return {"value": x[0], "constraints": {"near": (x @ x) ** 3 - 1e-9}}

    study = study_of(cost, 600, bounds=[[-5, 5]] * 3) | {"settings": {"solver": "cma-es"}}
    assert make(study).runs[0].feasible
    monkeypatch.setattr("studies._solvers.baselines._PATIENCE", np.inf)
    assert not make(study, "patient").runs[0].feasible


def test_every_solver_evaluates_the_start_first(make):
    start = {"rate": 0.001, "ribs": 8, "gauge": 1.5, "alloy": "S235"}
    study = study_of(lambda ribs, **rest: -ribs, 12, variables=VARIABLES, start=start)
    record = make(study | {"baselines": BASELINES})
    first = studies.load(record.folder, "evaluations").query("index == 0")
    assert first[list(start)].to_dict("records") == [start] * 6
    assert [(run.best, run.evaluations) for run in record.runs] == [(-8, 12)] * 6


def test_under_noise_the_answer_is_a_mean_of_fresh_evaluations(make, capsys):
    def cost(x):
        return x @ x + np.random.normal()

    keys = {"bounds": [[-2, 2]] * 2}
    record = make(study_of(cost, 1000, **keys, noisy=True) | {"baselines": ["cma-es", "random"]})
    for entry in record.details(record.runs):  # The luckiest of 1,000 draws is near -3.
        assert entry.evaluations == 1000 and 0.1 < entry.stderr < 0.4
        assert abs(entry.best - np.sum(np.square(entry.solution))) < 4 * entry.stderr
    conclude(make(study_of(cost, 200, **keys, noisy=True), "alone"))
    assert " \N{PLUS-MINUS SIGN} " in capsys.readouterr().out


def test_a_study_with_a_category_constraints_noise_and_islands_is_killed_and_resumes(
    make, write, command, tmp_path, wait_until, untimed
):
    model = f"""
        import os, random, time

        def cost(width, alloy):
            with open("{tmp_path}/calls", "a") as calls:
                calls.write(".")
            if "SLOW" in os.environ:
                time.sleep(0.012 if os.path.getsize("{tmp_path}/calls") < 150 else 600)
            density, strength = dict(S235=(7.8, 2.3), S355=(7.8, 3.5), Al=(2.7, 2.0))[alloy]
            mass = density * width
            limits = dict(stress=2 - strength * width, room=width - 1.5)
            return dict(value=mass + random.gauss(0, 0.05), constraints=limits, mass=mass)
    """
    write("model.py", model)
    study = """
        budget: {evaluations: 300}
        islands: {count: 2, every: 25}
        problems:
          - objective: model.py:cost
            variables: {width: [0.1, 2.0], alloy: {choices: [S235, S355, Al]}}
            noisy: true
    """
    write("study.yaml", study)
    undisturbed, calls = make("study.yaml", "undisturbed"), write("calls", "")
    driver = command.start("run", "study.yaml", "--workers", 0, env={"SLOW": "1"})
    wait_until(lambda: calls.stat().st_size == 150)
    driver.kill()
    assert driver.wait() == -signal.SIGKILL and not Record.read(tmp_path / "results/study").runs
    resumed = make("study.yaml", "study")
    assert untimed(resumed.folder) == untimed(undisturbed.folder)
    tables = [studies.load(it.folder, "evaluations").drop(columns="seconds") for it in (resumed, undisturbed)]
    assert tables[0].equals(tables[1]) and len(tables[0]) == 300 and calls.stat().st_size == 301
    assert {"constraints.stress", "constraints.room", "mass"} < set(tables[0])
    entry = resumed.detail(resumed.runs[0])
    density = 2.7 if entry.solution["alloy"] == "Al" else 7.8
    assert entry.best == pytest.approx(density * entry.solution["width"], abs=0.1)
    assert entry.violation == 0 and entry.stderr > 0 and entry.migrations


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        ({"solver": "scipy-annealing", "visit": 3}, "visit: must be less than 3"),
        ({"solver": "scipy-de", "strategy": "rand2bin", "popsize": 2}, "popsize: .* at least 3"),
        ({"solver": "scipy-de", "init": "sobol"}, "init: sobol takes at most 21,201 variables"),
    ],
)
def test_a_baseline_that_scipy_cannot_run_is_refused(variant, message):
    with pytest.raises(InputError, match=message):
        read_study(
            {"problems": [{"function": "sphere", "dim": [9, 2, 21_202, 8]}], "variants": {"it": variant}}
        )


@pytest.mark.filterwarnings("ignore:.* encountered in :RuntimeWarning")
def test_the_limits_of_scipys_settings_run(make):
    variants = {
        "hot": {"solver": "scipy-annealing", "visit": 2.99},
        "few": {"solver": "scipy-de", "strategy": "rand2bin", "popsize": 3},
        "sobol": {"solver": "scipy-de", "strategy": "rand2exp", "popsize": 1, "init": "sobol"},
    }
    study = study_of(lambda x: x @ x if np.isfinite(x).all() else 1 / 0, 100, bounds=[[-1, 1]] * 2)
    assert make(study | {"variants": variants}).succeeded


def test_a_masked_value_or_constraint_ranks_last(make):
    def masked_below_half(x, otherwise):
        return np.ma.masked if x[0] < 0.5 else otherwise

    problems = [
        {"objective": lambda x: masked_below_half(x, x[0])},
        {"objective": lambda x: {"value": masked_below_half(x, x[0])}},
        {"objective": lambda x: {"value": x[0], "constraints": {"a": masked_below_half(x, -1)}}},
        {"objective": lambda x: x[0], "constraints": [lambda x: masked_below_half(x, -1)]},
        {"objective": lambda x: np.ma.masked_less(x[:, 0], 0.5), "vectorized": True},
    ]
    problems = [it | {"bounds": [[0, 1]]} for it in problems]
    record = make({"repeats": 1, "budget": {"evaluations": 50}, "problems": problems, "baselines": "random"})
    assert len(record.runs) == 10 and all(run.feasible and 0.5 <= run.best < 0.6 for run in record.runs)


@pytest.mark.parametrize("space", [{"bounds": [[0, 1]]}, {"permutation": 3}])
def test_a_run_that_sleeps_until_its_timeout_names_the_point(make, monkeypatch, space):
    monkeypatch.setattr("studies._runs.run.SLOW_SECONDS", np.inf)  # The points stay inside the slices.
    seen = []

    def cost(x):
        seen.append((x + ("permutation" in space)).tolist())
        return time.sleep(600) if len(seen) == 7 else x[0]

    record = make(study_of(cost, 99, **space) | {"timeout": 0.5, "settings": {"solver": "random"}})
    failure = record.detail(record.runs[0]).failure
    assert (failure.cause, failure.input) == ("timed out after 0.5 s", seen[6])
