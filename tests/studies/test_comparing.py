import csv
import math
from pathlib import Path

import numpy as np
import pytest

import hinosf
import studies
from hinosf.internal import Settings
from studies._model.study import RunLimits
from studies._modes.optimising import best_solutions
from studies._modes.table import mode_of
from studies._solvers.user_function import FunctionSolver

GRID = {
    "repeats": 3,
    "budget": {"evaluations": 600},
    "problems": [{"function": "rastrigin", "dim": 4}, {"kind": "set-cover", "cube": 3}],
    "compare": {"gamma": [0.1, 0.9]},
    "baselines": ["random", "scipy-de"],
}


def test_results_do_not_depend_on_the_workers_and_each_row_can_be_rerun(make, untimed):
    record = make(GRID, "two", workers=2)
    assert untimed(make(GRID, "here").folder) == untimed(record.folder)

    runs = studies.load(record.folder)
    first = ["problem", "variant", "repeat", "seed", "status", "best", "error", "evaluations", "generations"]
    assert list(runs.columns[:10]) == [*first, "seconds"] and set(Settings.model_fields) < set(runs.columns)
    assert len(runs) == 24 and (runs.status == "ok").all()
    assert (runs.groupby(["problem", "repeat"]).seed.nunique() == 1).all() and runs.seed.nunique() == 6

    row = runs.query("variant == 'gamma=0.9'").iloc[1]
    again = hinosf.solve(
        hinosf.problems.function("rastrigin", 4), seed=row.seed, max_evaluations=600, gamma=0.9
    )
    assert (again.fun, again.fun, again.nfev) == (row.best, row.error, row.evaluations)

    curves, solutions = studies.load(record.folder, "curves"), studies.load(record.folder, "solutions")
    ends = curves.groupby(["problem", "variant", "repeat"], sort=False).best.last()
    assert ends.tolist() == runs.best.tolist() == solutions.best.tolist()


def test_a_study_grows_without_redoing_its_runs(make, untimed):
    small = GRID | {"repeats": 2, "compare": {"gamma": [0.1]}, "problems": GRID["problems"][:1]}
    before = make(small).path.read_bytes()
    grown = make(GRID)
    assert grown.path.read_bytes().startswith(before)
    assert grown.path.read_text().count('"type":"run"') == 24
    assert untimed(grown.folder) == untimed(make(GRID, "at-once").folder)
    assert len(make(small).runs) == 6


def test_baselines_spend_the_whole_budget_whatever_the_offset(make, write):
    write(
        "model.py",
        "def rosenbrock(x, offset): return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + offset",
    )
    write(
        "solver.py",
        """
        import numpy as np

        def short_walk(fun, bounds, seed, steps=7):
            low, high = np.transpose(bounds)
            for _ in range(steps):
                try:
                    fun(np.random.uniform(low, high))
                except Exception:
                    pass
        """,
    )
    problems = [
        {"objective": "model.py:rosenbrock", "bounds": [[-5, 5]] * 2, "args": [offset], "best_known": offset}
        for offset in (0, 1000)
    ]
    solvers = ["scipy-de", "scipy-annealing", "cma-es", "random", "solver.py:short_walk"]
    record = make({"repeats": 1, "budget": {"evaluations": 3001}, "problems": problems, "baselines": solvers})
    runs = studies.load(record.folder).set_index("variant")
    assert (runs.evaluations == 3001).all() and len(runs) == 12
    assert (runs.error[["scipy-de", "cma-es"]] < 1e-9).all() and (runs.error < 1).all()
    assert (runs.popsize["scipy-de"] == 15).all()


@pytest.mark.filterwarnings("ignore:The objective is noisy")
def test_reused_actors_reseed_the_global_generators(make, write, untimed):
    write(
        "model.py",
        """
        import random
        import numba
        import numpy as np

        def noisy(x): return x @ x + np.random.normal() + random.random()
        def seeded(x, seed): return x @ x + np.random.default_rng(seed).normal()
        def batched(points): return (points**2).sum(axis=1) + np.random.normal(size=len(points))

        @numba.njit
        def compiled(x): return (x * x).sum() + np.random.normal()
        """,
    )
    problems = [
        {"objective": f"model.py:{name}", "bounds": [[-5, 5]] * 2, "vectorized": name == "batched"}
        for name in ("noisy", "seeded", "batched", "compiled")
    ]
    study = {"repeats": 6, "budget": {"evaluations": 200}, "problems": problems}
    one, two = make(study, "here"), make(study, "two", workers=2)
    assert untimed(one.folder) == untimed(two.folder)
    assert len({run.best for run in one.runs}) == 24 and all(run.best < 10 for run in one.runs)


def test_a_result_does_not_depend_on_where_its_points_were_evaluated(make, write, monkeypatch):
    write("model.py", "import numpy as np\ndef cost(x):\n    x -= 1\n    return x @ x + np.random.normal()")
    write("solver.py", "import numpy as np\ndef guess(fun, bounds): fun(np.random.uniform(-5, 5, 2))")
    study = {
        "repeats": 1,
        "budget": {"evaluations": 150},
        "problems": [{"objective": "model.py:cost", "bounds": [[-5, 5]] * 2}],
        "variants": {
            "plain": {},
            "islands": {"islands": {"count": 2, "every": 1}, "preset": "paper-2021"},
        },
        "baselines": ["scipy-de", "cma-es", "scipy-annealing", "solver.py:guess"],
    }
    outcomes = []
    for name, slow in (("in-place", math.inf), ("spread", 0)):
        monkeypatch.setattr("studies._runs.run.SLOW_SECONDS", slow)
        record = make(study, name)
        outcomes.append([(entry.history, entry.solution) for entry in record.details(record.runs)])
    assert outcomes[0] == outcomes[1] and all(history for history, _ in outcomes[0])


def test_slices_do_not_change_a_result(make, write, monkeypatch, untimed):
    write("model.py", "def cost(x): return (total := float(sum(abs(x - 0.3)))) + 0 / int(total > 0.05)")
    write("operators.py", "flip = lambda clones, *_: clones.__setitem__(..., clones[::-1].copy())")
    own = {"objective": "model.py:cost", "bounds": [[-1, 1]] * 3, "on_failure": "fail"}
    problems = [*GRID["problems"], own]
    study = {"repeats": 2, "budget": {"evaluations": 400}, "problems": problems}
    study["variants"] = {"default": {}, "own": {"wide_mutation": "operators.py:flip"}}
    whole = make(study, "whole")
    monkeypatch.setattr("studies._runs.run._SLICE_SECONDS", 0.0)
    assert untimed(make(study, "sliced").folder) == untimed(whole.folder)
    assert {run.settings["wide_mutation"] for run in whole.runs if run.variant == "own"} == {
        "operators.py:flip"
    }
    assert all((run.status == "failed") == (run.problem == "cost") for run in whole.runs)
    assert max(run.evaluations for run in whole.runs if run.status == "failed") > 10


def test_each_sort_of_objective_is_optimised_and_reported_by_name(make, write):
    write(
        "model.py",
        """
        import numpy as np
        from scipy.optimize import NonlinearConstraint

        def area(width, ribs): return {"value": width * ribs, "constraints": {"room": width + ribs - 6}}
        def ones(bits): return bits.sum()
        def disorder(order): return abs(order - np.arange(len(order))).sum()
        def sphere(x): return np.array([x @ x])
        def nothing(x): return float("nan")
        def never(x): return 1.0
        on_line = NonlinearConstraint(sum, 1, 1)

        calls = 0
        def late(x):
            global calls
            calls += 1
            return float("inf") if calls <= 100 else x @ x
        """,
    )
    box, variables = [[-5, 5]] * 2, {"width": [0, 9], "ribs": {"low": 1, "high": 8, "integer": True}}
    problems = {
        "area": {"variables": variables, "maximize": True, "best_known": 9},
        "ones": {"binary": 12, "maximize": True},
        "disorder": {"permutation": 6},
        "sphere": {"bounds": box, "constraints": "model.py:on_line", "equality_tolerance": 1e-3},
        "nothing": {"bounds": box},
        "never": {"bounds": box, "constraints": ["model.py:never"]},
        "late": {"bounds": box},
    }
    entries = [{"objective": f"model.py:{name}", **keys} for name, keys in problems.items()]
    record = make({"budget": {"evaluations": 600}, "problems": entries})
    runs = studies.load(record.folder).set_index("problem")
    assert (runs.status == "ok").all() and not mode_of(record).succeeded(record)
    assert runs.best[["area", "ones", "disorder", "sphere"]].tolist() == pytest.approx(
        [9, 12, 0, 0.5], abs=0.05
    )
    assert runs.loc["area", "x.ribs"] == 3 and runs.error["area"] == 9 - runs.best["area"]
    assert np.isnan(runs.best["nothing"]) and runs.violation["never"] == 1
    assert record.detail(record.runs[-1]).history[0][0] > 100
    printed = best_solutions(record)
    assert ", ribs = 3" in printed and "nothing: nothing finite was found" in printed
    assert "never: 1 (infeasible" in printed


@pytest.mark.parametrize("workers", [0, 2])
def test_objectives_import_their_own_neighbours_and_have_their_own_folder(make, write, workers):
    cost = """
        import time
        from pathlib import Path
        import numpy as np

        OFFSET = float(Path("data.csv").read_text())

        def cost(x):
            import tracking
            np.savetxt("in.txt", x)
            time.sleep(0.002)
            read = np.loadtxt("in.txt")
            return read @ read + OFFSET + tracking.OFFSET + float(Path("ma" + "de.up").read_text())
    """
    for folder, offset in (("studies", 10), ("other place/é", 20)):
        write(f"{folder}/model.py", cost)
        write(f"{folder}/tracking.py", f"OFFSET = {offset}")
        write(f"{folder}/data.csv", str(10 * offset))
        write(f"{folder}/made.up", "1000")
    left = write("studies/in.txt", "left by the user")
    write("plans/__init__.py", "")
    write("plans/base.py", "BASE = 1000")
    write("plans/parts/__init__.py", "")
    write("plans/parts/extra.py", "EXTRA = 330")
    packaged = (
        "from plans.base import BASE\nfrom .extra import EXTRA\ndef cost(x): return x @ x + BASE + EXTRA"
    )
    write("plans/parts/model.py", packaged)
    text = """
        repeats: 3
        budget: {evaluations: 30}
        problems:
          - {objective: "../studies/model.py:cost", bounds: [[-1, 1], [-1, 1]], name: "1110"}
          - {objective: "../other place/é/model.py:cost", bounds: [[-1, 1], [-1, 1]], name: "1220"}
          - {objective: "parts/model.py:cost", bounds: [[-1, 1], [-1, 1]], name: "1330"}
    """
    record = make(write("plans/study.yaml", text), workers=workers)
    assert len(record.runs) == 9 and left.read_text() == "left by the user"
    for entry in record.details(record.runs):
        assert entry.best == pytest.approx(np.square(entry.solution).sum() + int(entry.problem))


def test_odd_names_stay_text(make):
    names = ["<script>", "=1+1", "a'b", "../x", '"q",\\']
    study = GRID | {"compare": {}, "baselines": [], "repeats": 1, "variants": {name: {} for name in names}}
    record = make(study | {"problems": [{"function": "sphere", "dim": 2, "name": "@SUM(1)"}]})
    with (record.folder / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["variant"] for row in rows] == ["<script>", "'=1+1", "a'b", "../x", '"q",\\']
    assert rows[0]["problem"] == "'@SUM(1)"
    assert studies.load(record.folder).variant.tolist() == names


def test_an_instance_file_reaches_the_workers(make):
    problem = {"kind": "set-cover", "file": Path(__file__).parents[2] / "examples/kinds/stations.txt"}
    (run,) = make({"budget": {"evaluations": 2000}, "problems": [problem]}, workers=1).runs
    assert run.problem == "stations" and run.feasible and run.best == 10


def test_constraints_count_however_they_are_given(make, write):
    write(
        "model.py",
        """
        import numpy as np

        def tested(a, b): return {"value": a + b, "constraints": [a >= 1, np.array([b - 2, b - 3])]}
        def rest(a, **others): return {"value": a + others["b"], "constraints": 1 - a, "note": ""}
        def plain(b, a): return {"value": a + b, "constraints": None}
        def at_least_one(a, b): return 1 - a
        def own_seed(x, seed): return {"value": x.sum() + seed - 7, "constraints": [1 - x[0]]}
        """,
    )
    keys = {"tested": {}, "rest": {}, "plain": {"constraints": "model.py:at_least_one"}}
    problems = [
        {"objective": f"model.py:{name}", "variables": {"a": [0, 2], "b": [0, 2]}, **own}
        for name, own in (keys | {"own_seed": {"args": [7]}}).items()
    ]
    record = make({"budget": {"evaluations": 300}, "problems": problems})
    assert record.succeeded and all(1 <= run.best < 1.1 for run in record.runs)


def test_a_solver_gets_its_settings_in_its_own_letter_case():
    def fixed(f, bounds, F=0.0, CR=0.0):
        f([F, CR])

    def best(**settings):
        sphere = hinosf.problems.function("sphere", 2, shifted=False)
        run = FunctionSolver(fixed)
        run.start(sphere, 1, RunLimits(evaluations=3), **settings)
        run.advance(sphere, None, math.inf)
        return run.result().fun

    assert best(f=3, cr=4) == 25
    with pytest.raises(ValueError, match="unknown setting 'crr'; did you mean 'cr'"):
        best(crr=4)


def test_what_an_evaluation_does_to_its_folder_never_reaches_the_next(make, write):
    write("data.txt", "1")
    write(
        "model.py",
        """
        import os
        from pathlib import Path

        def cost(x):
            data = Path("data.txt")
            assert data.read_text() == "1" and not os.path.exists("left")
            [lambda: data.write_text("2"), data.unlink, Path("left").mkdir, print][int(4 * x[0])]()
            return x[0]
        """,
    )
    problem = {"objective": "model.py:cost", "bounds": [[0, 0.99]], "files": ["data.txt"]}
    study = {"repeats": 24, "budget": {"evaluations": 1}, "settings": {"preset": "paper-2021"}}
    runs = make(study | {"problems": [problem]}).runs
    assert [run.cause for run in runs if run.cause] == []
    assert {int(4 * run.best) for run in runs} == {0, 1, 2, 3}
