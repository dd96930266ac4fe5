import json
import shutil
import signal
from pathlib import Path

import moocore
import numpy as np
import pytest

import studies
from hinosf import InputError
from studies._cli.merging import merge
from studies._file.reader import read_study
from studies._fronts.choosing import choose
from studies._fronts.sections import attained
from studies._outputs import write_report

EXAMPLES = Path(__file__).parents[2] / "examples"
BEAM = """
    def beam(width, height):
        if width > 9:
            raise RuntimeError("no mesh")
        mass = width * height
        return {"mass": mass, "stiffness": width * height**3 / 12, "stress": 600 / (width * height**2)}
"""
OWN = {
    "objective": "model.py:beam",
    "variables": {"width": [1, 10], "height": [1, 20]},
    "objectives": {"mass": "min", "stiffness": "max"},
    "limits": {"stress": {"high": 5}},
}


@pytest.fixture
def beam(write):
    write("model.py", BEAM)
    return lambda evaluations=300, **keys: {"budget": {"evaluations": evaluations}, "problems": [OWN | keys]}


def test_a_front_is_feasible_and_evaluated_and_its_hypervolume_is_the_runs_best(make, beam):
    record = make(beam(reference={"stiffness": 0, "mass": 200}))
    front, logged = (studies.load(record.folder, table) for table in ("fronts", "evaluations"))
    assert list(front)[:7] == ["problem", "variant", "repeat", "width", "height", "mass", "stiffness"]
    assert len(front) > 30 and np.allclose(front.mass, front.width * front.height)
    assert (600 / (front.width * front.height**2) <= 5).all() and set(front.mass) <= set(logged.mass)
    feasible = logged[logged.violation == 0]
    volume = moocore.hypervolume(np.column_stack((feasible.mass, -feasible.stiffness)), ref=[200, 0])
    assert record.runs[0].best == pytest.approx(volume) and len(logged) == 300
    curve = studies.load(record.folder, "curves")
    assert (
        len(curve) > 5 and curve.best.is_monotonic_increasing and curve.best.iloc[-1] == record.runs[0].best
    )
    assert (record.folder / "fronts.csv").read_text().count("\n") == len(front) + 1


def test_choosing_again_and_changing_prefer_cost_no_evaluation(make, beam):
    record = make(beam())

    def mass(*words):
        return float(choose(record.folder, list(words), None).split("mass ")[1].split(",")[0])

    assert mass("--prefer", "mass", "stiffness", "9") < mass("--prefer", "mass", "stiffness", "1/9")
    again = make(beam(prefer=[["mass", "stiffness", 9]]))
    assert again.runs == record.runs and mass() == mass("--prefer", "mass", "stiffness", "9")
    for words, cause in [
        (["mass", "life", "3"], "unknown objective"),
        (["mass", "stiffness", "12"], "9"),
        (["mass"], "two"),
    ]:
        with pytest.raises(InputError, match=cause):
            choose(record.folder, ["--prefer", *words], None)


def test_a_front_goes_on_from_its_log_and_feeds_another_study(make, beam):
    first = make(beam(200, reference=[200, 0]))
    longer = make(beam(400, reference=[200, 0]))
    assert longer.runs[0].best > first.runs[0].best
    assert longer.runs[0].evaluations == len(studies.load(longer.folder, "evaluations")) == 400
    known = read_study(beam(known=str(longer.folder / "evaluations.csv"))).problems[0].known
    assert len(known) == 400 and sum(len(it.evaluation.objectives) == 2 for it in known) > 300


def test_a_program_gives_its_objectives_by_name_and_one_may_have_a_limit(make, write):
    write(
        "sim",
        '#!/bin/sh\nawk "BEGIN { print \\"Cost = \\" $1; print \\"life = \\" sqrt($1) }"',
        executable=True,
    )
    problem = {
        "command": ["./sim", "{a}"],
        "variables": {"a": [0, 4]},
        "objectives": {"cost": "min", "life": "max"},
    }
    problem |= {"output": {"patterns": {"cost": r"Cost = (\S+)", "life": r"life = (\S+)"}}}
    record = make({"budget": {"evaluations": 20}, "problems": [problem | {"limits": {"life": {"low": 1}}}]})
    front = studies.load(record.folder, "fronts")
    assert len(front) > 5 and front.life.min() >= 1 and np.allclose(front.life**2, front.a, rtol=1e-4)


def test_solvers_are_compared_by_hypervolume_and_the_report_draws_their_fronts(make):
    problems = [{"function": "zdt1", "dim": 6}, {"function": "dtlz2", "dim": 6}]
    problems += [{"function": "dtlz2", "dim": 7, "objectives": 4}]
    study = {"budget": {"evaluations": 600}, "repeats": 2, "baselines": ["nsga-ii", "nsga-iii"]}
    record = make(study | {"problems": problems})
    best = studies.load(record.folder).pivot_table("best", "problem", "variant")
    assert (best["hinosf"] > best["nsga-ii"]).all() and (best["nsga-iii"] > 0).all()
    assert {run.evaluations for run in record.runs} == {600}
    assert "Its knee is at f0" in write_report(record).read_text()
    assert {"front-1", "front-2", "front-3", "attainment-1"} <= {
        it.stem for it in record.folder.glob("exports/*")
    }


def test_attainment_gives_what_the_best_half_and_all_runs_reach():
    fronts = [np.array([[0.0, 3], [2, 1]]), np.array([[1.0, 2]]), np.array([[2.0, 0]])]
    assert np.array_equal(
        attained(fronts, np.arange(3.0)), [[3, 2, 0], [np.nan, 3, 1], [np.nan, np.nan, 2]], True
    )


def test_merged_fronts_are_measured_on_one_scale(make, tmp_path):
    study = {"budget": {"evaluations": 100}, "repeats": 2, "problems": [{"function": "zdt1", "dim": 40}]}
    one, other = make(study, "one"), make(study | {"settings": {"solver": "nsga-ii"}}, "other")
    together = make(study | {"baselines": ["nsga-ii"]}, "together")
    merged = merge([one.folder, other.folder], tmp_path / "both")
    assert [run.best for run in merged.runs] == [run.best for run in together.runs]


def test_settings_are_tuned_and_swept_by_hypervolume(make):
    study = {
        "budget": {"evaluations": 300},
        "problems": [{"function": "zdt1", "dim": 5}],
        "settings": {"solver": "nsga-ii"},
    }
    space = {"population": {"low": 10, "high": 300, "integer": True}}
    assert (
        make(study | {"tune": {"max_runs": 60, "space": space}}, "tuned").tuning.settings["population"] <= 100
    )
    swept = make(study | {"repeats": 1, "sweep": {"design": "grid", "levels": 2, "space": space}})
    assert swept.runs[0].best > swept.runs[1].best


def test_the_planner_hands_on_the_plan_of_the_chosen_point(make):
    problem = {
        "kind": "order-schedule",
        "file": str(EXAMPLES / "kinds/week.xlsx"),
        "objectives": ["changeover", "lateness"],
    }
    study = {
        "budget": {"evaluations": 4000},
        "problems": [problem | {"prefer": [["lateness", "changeover", 5]]}],
    }
    record = make(study | {"repeats": 1, "variants": {"one": {}, "two": {"islands": {"count": 2}}}})
    for entry in record.details(record.runs):
        assert entry.solution in [point.x for point in entry.front]
        assert len(next(iter(entry.plan.values()))) == len(entry.solution)


def test_a_killed_study_with_islands_resumes_to_the_same_front(
    make, write, command, tmp_path, wait_until, beam
):
    gate = f"""
        import os, time
        print(file=open("{tmp_path}/calls", "a"))
        if os.path.getsize("{tmp_path}/calls") in range(1000, 1060): time.sleep(0.06)
        if os.path.getsize("{tmp_path}/calls") == 1500: time.sleep(600)
        if width > 9:"""
    write("study.yaml", json.dumps(beam(2400) | {"islands": {"count": 3}}))
    write("model.py", BEAM.replace("\n        if width > 9:", gate))
    calls, driver = (
        write("calls", ""),
        command.start("run", "study.yaml", "--workers", 0, "--tracking-uri", "none", "--out", "results/out"),
    )
    wait_until(lambda: calls.stat().st_size == 1500)
    driver.send_signal(signal.SIGKILL)
    driver.wait()
    resumed = make("study.yaml")
    assert calls.stat().st_size < 3400
    front = studies.load(resumed.folder, "fronts")
    assert front.equals(studies.load(make("study.yaml", "whole").folder, "fronts"))
    assert moocore.is_nondominated(np.column_stack((front.mass, -front.stiffness))).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"objectives": {"mass": "least", "stiffness": "max"}}, "'min' or 'max'"),
        ({"objectives": 11}, "at most 10"),
        ({"prefer": [["mass", "life", 3]]}, "unknown objective 'life'"),
        ({"prefer": [["mass", "stiffness", 10]]}, "9"),
        ({"reference": [1]}, "one value for each of mass, stiffness"),
        ({"maximize": True}, "no point is the best"),
        ({"objectives": None, "prefer": [["mass", "stiffness", 3]]}, "several `objectives`"),
    ],
)
def test_a_mistake_is_named_with_its_line(beam, write, keys, cause):
    with pytest.raises(InputError, match=rf"study.yaml:\d+.*{cause}"):
        read_study(write("study.yaml", json.dumps(beam(**keys), indent=1)))


def test_a_solver_of_one_objective_and_a_wrong_name_get_one_clear_error(make, beam):
    with pytest.raises(InputError, match="only hinosf, nsga-ii, nsga-iii take"):
        read_study(beam() | {"baselines": ["random"]})
    assert "gave no 'life'" in make(beam(objectives=["mass", "life"])).runs[0].cause


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_amplifier_trades_power_against_gain(make, tmp_path):
    folder = shutil.copytree(EXAMPLES / "simulation", tmp_path / "simulation")
    path = folder / "trade-off.yaml"
    path.write_text(path.read_text().replace("evaluations: 200", "evaluations: 50"))
    front = studies.load(make(path).folder, "fronts")
    assert len(front) >= 3 and front.gain.is_monotonic_increasing and front.gain.min() >= 10


@pytest.mark.parametrize("count", [1, 2])
def test_a_noisy_front_keeps_its_means_when_its_budget_is_raised_a_little(make, write, count):
    write(
        "noisy.py", "import random\ndef f(a): return [a + random.gauss(0, 0.2), 1 - a + random.gauss(0, 0.2)]"
    )
    problem = {"objective": "noisy.py:f", "variables": {"a": [0, 1]}, "objectives": 2, "noisy": True}
    for evaluations in (1000, 1010):
        front = studies.load(
            make(
                {"budget": {"evaluations": evaluations}, "problems": [problem], "islands": {"count": count}}
            ).folder,
            "fronts",
        )
        assert len(front) > 3 and abs((front.f0 + front.f1).mean() - 1) < 0.2
        assert front.a.is_unique and front["fresh.samples"].min() >= 3
