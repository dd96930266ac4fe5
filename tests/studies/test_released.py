"""Every command, every flag and the keys of a study are used here."""

import json
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import studies
from studies._cli import app

FILES = {
    "model.py": """
        def cost(x, offset=0): return float(sum(x)) + offset
        def named(width, ribs): return {"value": width * ribs, "constraints": [1 - width]}
        def batched(points): return points.sum(axis=1)
        def positive(x): return -x[0]
        def guess(fun, bounds, seed, max_evaluations): fun([low for low, _ in bounds])
    """,
    "items.txt": "3 5\n4 3\n3 2\n5 4\n",
    "compare.yaml": """
        name: every-key
        description: All of them.
        seed: 3
        repeats: 1
        timeout: 600
        precision: 1e-6
        resources: {cpus: 1, gpus: 0}
        budget: {evaluations: 12, seconds: 500, target: -1e9}
        settings: {preset: paper-2021, generator: mersenne-twister, clones: 2, local_search: none}
        islands: {count: 2, topology: ring, every: 2, migrants: 1, synchronous: true,
                  settings: [{gamma: 0.2}]}
        compare: {gamma: [0.5]}
        variants:
          de: {solver: scipy-de, strategy: rand1bin, popsize: 3, mutation: 0.5, recombination: 0.5,
               init: random}
          sa: {solver: scipy-annealing, initial_temp: 99, restart_temp_ratio: 0.1, visit: 2, accept: -6,
               no_local_search: true}
          cma: {solver: cma-es, sigma: 0.3, popsize: 4, growth: 1}
        baselines: [random, "model.py:guess"]
        problems:
          - {function: sphere, dim: 2, instance: 2, rotated: true, shifted: true, name: ball, best_known: 0,
             budget: {evaluations_per_dim: 6, target_error: 0}}
          - {kind: knapsack, file: items.txt, index: 0, budget: {target: 99}}
          - {kind: set-cover, cube: 3}
          - {objective: "model.py:cost", bounds: [[0, 3], [0, 1]], integrality: [true, false], args: [1],
             constraints: "model.py:positive", equality_tolerance: 0.1, files: [items.txt],
             deterministic: true}
          - {objective: "model.py:cost", binary: 3, maximize: true, budget: {target: 99}}
          - {objective: "model.py:cost", permutation: 3}
          - {objective: "model.py:batched", bounds: [[0, 1], [0, 1]], vectorized: true}
          - {objective: "model.py:named", variables: {width: [0, 2], ribs: {low: 1, high: 3, integer: true}}}
          - {command: [echo, "{seed} {y}\\n{x}"], variables: {x: [0, 1], y: [0, 1]}, evaluation_timeout: 99,
             on_failure: worst}
    """,
    "tune.yaml": """
        repeats: 2
        budget: {generations: 2}
        problems: [{function: sphere, dim: 2}]
        holdout: [{function: sphere, dim: 3}]
        settings: {preset: paper-2021, generator: mersenne-twister, local_search: none}
        tune:
          space: {clones: {low: 2, high: 9, log: true, integer: true}, selection: [rank, tournament]}
          trials: 3
          max_runs: 50
          seconds: 500
          parallel: 2
          sampler: random
          racing: true
          finalists: 1
          validation: 2
    """,
}


@pytest.fixture
def hinosf(write):
    """Calls the command in this process, beside the files, and returns what it printed."""
    for name, text in FILES.items():
        write(name, text)

    def hinosf(line, code=0):
        done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done.stdout

    return hinosf


def test_every_key_of_a_comparison(hinosf, make):
    assert "54 runs" in hinosf("check compare.yaml --workers 1")
    assert [run.cause for run in make("compare.yaml").runs] == [None] * 54


def test_every_key_of_a_tuning_and_the_flags_of_run_and_report(hinosf, ray_session):
    printed = hinosf("run tune.yaml --out here --workers 1 --address local --tracking-uri none")
    assert "starting settings" in printed and hinosf("report here") == "here/report.html\n"
    runs = studies.run("tune.yaml", out="here", workers=1, address=None, tracking_uri="none")
    assert runs.attrs["folder"] == "here" and studies.load(folder="here", table="runs").equals(runs)
    assert all(len(studies.load("here", table)) for table in ("curves", "solutions", "trials"))


def test_the_flags_of_solve(hinosf, ray_session):
    limits = "--seconds 500 --evaluations 40 --generations 99 --target -1 --seed 1 --preset paper-2021 --json"
    function = f"solve sphere --dim 2 --instance 2 --rotated {limits} --set clones=4"
    for line in (function, f"{function} --islands 2 --workers 1 --address local"):
        answer = json.loads(hinosf(line))
        assert answer.keys() >= {"value", "feasible", "evaluations", "seconds", "solution"}
        assert answer["evaluations"] == 40
    assert hinosf("solve knapsack items.txt --index 0 --evaluations 200").startswith("value: 7")
    with pytest.raises(ValueError, match="--option"):
        hinosf("solve knapsack items.txt --option absent=1")


def test_the_other_commands_and_their_flags(hinosf):
    assert hinosf("--version").startswith("hinosf ") and hinosf("-h") == hinosf("--help")
    assert "Estimated duration" in hinosf("check tune.yaml --time")
    assert "new/study.yaml" in hinosf("init new") and Path("new/model.py").exists()
    assert json.loads(hinosf("schema"))["title"] == "hinosf study"
    everything = hinosf("list")
    for name in ("functions", "kinds", "operators", "settings", "presets", "solvers"):
        assert hinosf(f"list {name}").splitlines()[0] in everything
    # These two take long, and have tests of their own. Here they only get as far as their first check.
    with pytest.raises(ValueError, match="unknown experiment"):
        hinosf("paper absent --full --out x --workers 1 --address local --tracking-uri none")
    for browser in ("--browser", "--no-browser"):
        with pytest.raises(ValueError, match="tracking is switched off"):
            hinosf(f"ui results --tracking-uri none --port 5001 {browser}")
