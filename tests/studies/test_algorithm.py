"""Tuning and comparing a user's own algorithm: `algorithm:` and `studies.tune`."""

import math
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import hinosf
import studies
from hinosf import InputError
from studies._cli.checking import check
from studies._driver import make_runs
from studies._file.reader import read_study
from studies._file.source import from_file
from studies._model.command import words_to_run
from studies._outputs import write_report
from studies._record.failures import failures
from studies._record.folder import opened
from studies._support.errors import StudyError
from studies._tuning.from_python import study_of_target
from studies._tuning.gains import overall_gain
from studies._tuning.scores import block_scores
from studies._tuning.verdict import recommendation

ROOT = Path(__file__).resolve().parents[2]
SPACE = {
    "Noise": hinosf.Real(0, 1),
    "rate": hinosf.Real(1e-4, 1, log=True),
    "rule": hinosf.Categorical(["Walk", "Tabu"]),
    "tenure": hinosf.Integer(1, 50, log=True, when={"rule": "Tabu"}),
    "effort": hinosf.Ordinal(["low", "mid", "high"]),
}
DEFAULT = {"Noise": 0.1, "rate": 0.5, "rule": "Walk", "effort": "low"}
SOLVER = """
    import random

    def run(settings, instance, seed):
        return (settings["Noise"] - 0.7) ** 2 + (settings["rule"] == "Walk") + random.gauss(0, 0.05)
"""
STUDY = """
    algorithm: {function: solver.py:run}
    instances: [1, 2, 3]
    settings: {Noise: 0.1, rule: Walk}
    tune:
      max_runs: 90
      space: {Noise: {low: 0, high: 1}, rule: [Walk, Tabu]}
"""


def mean_cost(settings):
    cost = 4 * (settings["Noise"] - 0.7) ** 2 + 0.2 * (math.log10(settings["rate"]) + 2) ** 2
    cost += 0.2 * ["high", "mid", "low"].index(settings["effort"])
    return cost + (0.1 * math.log(settings["tenure"] / 8) ** 2 if settings["rule"] == "Tabu" else 0.6)


def cost(settings, instance, seed):
    return mean_cost(settings) + random.Random(f"{sorted(settings.items())} {seed}").gauss(0, 0.1)


def test_every_type_of_setting_is_tuned_over_instances_of_any_scale_within_the_limit():
    calls = []

    def target(settings, instance, seed):
        calls.append((settings, instance, seed))
        return (cost(settings, instance, seed) - 2) * 10.0 ** (instance % 13 - 6)

    forbidden = [{"rule": "Tabu", "Noise": {"low": 0.8, "high": 1}}, {"tenure": [1, 2], "effort": "mid"}]
    tuned = studies.tune(
        target,
        SPACE,
        instances=range(30),
        holdout=range(30, 40),
        max_runs=300,
        default=DEFAULT,
        forbidden=forbidden,
    )
    assert tuned.proved and mean_cost(tuned.settings) < 0.3 and "held-out instances" in tuned.verdict
    assert 295 <= len(calls) == len(tuned.runs) <= 300 and calls[0][0] == DEFAULT
    for settings, _, _ in calls:
        assert ("tenure" in settings) == (settings["rule"] == "Tabu") and type(
            settings.get("tenure", 1)
        ) is int
        assert not (settings["rule"] == "Tabu" and settings["Noise"] >= 0.8)
        assert not (settings.get("tenure") in (1, 2) and settings["effort"] == "mid")
    search, fresh = (tuned.runs[tuned.runs.phase == phase] for phase in ("search", "validation"))
    assert search.problem.astype(int).max() < 30 and set(search.seed).isdisjoint(fresh.seed)
    assert {"stopped", "complete"} == set(tuned.trials.state) and tuned.trials.runs.max() >= 6


def test_settings_without_any_effect_leave_the_default():
    """benchmarks/tuning.py has the rate over 200 tunings."""

    def noise(settings, instance, seed):
        return random.Random(f"{settings} {seed}").gauss(instance, 1)

    tunings = [
        studies.tune(noise, SPACE, instances=range(9), max_runs=50, default=DEFAULT, seed=seed)
        for seed in range(10)
    ]
    assert sum(tuned.settings == DEFAULT for tuned in tunings) >= 9
    assert studies.tune(lambda *_: 1, SPACE, max_runs=50, default=DEFAULT).verdict.startswith("Keep")


def test_a_lead_that_few_runs_cannot_prove_is_recommended_only_as_that():
    tuned = studies.tune(cost, SPACE, max_runs=60, default=DEFAULT)
    assert tuned.proved and "it beat" in tuned.verdict
    keys = {"algorithm": {"function": "x"}, "tune": {"max_runs": 60, "validation": 4, "forbidden": []}}
    study = study_of_target(cost, SPACE, DEFAULT, {"instances": [1]}, keys)
    with tempfile.TemporaryDirectory() as folder, opened(study, Path(folder)) as writer:
        make_runs(study, writer, 0, None)
        assert "too few runs to prove a gain" in recommendation(writer.record)
    assert writer.record.tuning.changes


def test_ray_gives_the_same_result_for_a_closure_over_any_objects(ray_session):
    shift = np.array([0.7])
    space = {"x": (0, 1), "norm": hinosf.Categorical([abs, np.square]), "shape": [(1, 2), (3, 4), None]}

    def target(settings, instance, seed):
        assert settings["shape"] in [(1, 2), (3, 4), None] and settings["fixed"] is math
        return -settings["norm"](settings["x"] - shift) * instance.sum() + 0.01 * np.random.normal()

    keys = {"instances": [np.ones(2), np.ones(3)], "max_runs": 70, "maximize": True}
    here, there = (
        studies.tune(target, space, default={"x": 0, "fixed": math}, workers=workers, **keys)
        for workers in (None, 2)
    )
    assert here.settings == there.settings and here.settings["x"] == pytest.approx(0.7, abs=0.2)
    assert here.runs.best.tolist() == there.runs.best.tolist() and set(here.runs.status) == {"ok"}


def test_a_quick_function_is_called_before_anything_heavy_is_imported():
    script = """if True:
        import os, sys, studies
        def target(*_):
            print(sorted({"ray", "mlflow", "matplotlib", "pandas"} & sys.modules.keys()))
            raise KeyboardInterrupt
        studies.tune(target, {"x": (0, 1)})
    """
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_a_small_space_is_exhausted_and_the_best_choice_found():
    tuned = studies.tune(lambda settings, *_: abs(settings["n"] - 3), {"n": [1, 2, 3]}, max_runs=5000)
    assert tuned.settings == {"n": 3} and len(tuned.trials) == 3 and len(tuned.runs) < 1000


@pytest.mark.parametrize("source", ["python", "file"])
def test_settings_may_be_stepped_fixed_and_conditional_on_a_range_or_a_choice(make, write, source):
    if source == "python":
        when = [{"wall": {"low": 5, "high": 7}}, {"rule": "Tabu"}]
        space = {"wall": hinosf.Real(1, 9, step=0.5), "rule": ["Walk", "Tabu"], "ribs": 4}
        space["gap"], tried = hinosf.Real(0, 1, when=when), []
        best = studies.tune(
            lambda it, *_: tried.append(it) or abs(it["wall"] - 2.5), space, max_runs=150
        ).settings
    else:
        write("solver.py", "def run(it, instance, seed): return abs(dict(it)['wall'] - 2.5)")
        text = """
            algorithm: {function: solver.py:run}
            instances: [1]
            tune:
              max_runs: 150
              space:
                wall: {low: 1, high: 9, step: 0.5}
                rule: [Walk, Tabu]
                ribs: 4
                gap: {low: 0, high: 1, when: [{wall: {low: 5, high: 7}}, {rule: Tabu}]}
        """
        record = make(write("study.yaml", text))
        tried, best = [run.settings for run in record.runs], record.tuning.settings
    assert best["wall"] == 2.5 and all(it["wall"] % 0.5 == 0 and it["ribs"] == 4 for it in [*tried, best])
    presence = {("gap" in it, 5 <= it["wall"] <= 7 or it["rule"] == "Tabu") for it in tried}
    assert presence == {(True, True), (False, False)}


@pytest.mark.parametrize("instance", ["./-n.txt", "-n.txt", "./*.txt"])
@pytest.mark.parametrize("line", ["7.5", "7.5 0.25", "starting\n7.5\t12\n"])
def test_an_instance_is_never_an_option_and_a_program_may_print_its_time(make, write, instance, line):
    write("-n.txt", line)
    text = f"""
        algorithm: {{command: [cat, "{{instance}}"]}}
        instances: ["{instance}"]
        repeats: 1
    """
    assert [run.best for run in make(write("study.yaml", text)).runs] == [7.5]


def test_a_function_that_crashes_or_answers_nonsense_ranks_last(capsys):
    def fragile(settings, instance, seed):
        return [-settings["x"], None, math.nan][int(settings["x"] * 4)] if settings["x"] > 0.01 else 0

    tuned = studies.tune(fragile, {"x": (0, 1)}, max_runs=100, default={"x": 0})
    assert 0.1 < tuned.settings["x"] < 0.25
    said = capsys.readouterr().err
    assert "IndexError" in said and "in fragile" in said and "gave None" in said and "studies/_" not in said
    with pytest.raises(StudyError, match="every run so far failed the same way"):
        studies.tune(lambda settings, *_: settings["y"], {"x": (0, 1)}, instances=range(50))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target": lambda settings: 0}, "cannot be called with settings, instance and seed"),
        ({"space": {"x": None}}, "'x' is None; expected"),
        ({"space": {"x": 3}}, "every variable is fixed"),
        ({"space": {"x": [0, 1]}}, "could be a range or two choices"),
        ({"instances": "train"}, "expected a list of instances"),
        ({"instances": []}, "instances: must not be empty"),
        ({"instances": [1], "holdout": [1]}, "1 is held out, but also among the instances"),
        ({"default": {"X": 1}}, "has 'X', which is not in the space, but lacks 'x'"),
        ({"max_runs": 3}, "max_runs: must be at least"),
        ({"default": {"x": 1}, "forbidden": [{"x": 1}]}, "this forbids the starting settings"),
        ({"forbidden": [{"x": [0.2, 0.4]}]}, "write a range as"),
        ({"forbidden": [{"y": 1}]}, "unknown setting 'y'"),
        ({"measure": "seconds"}, "needs a cutoff"),
    ],
)
def test_bad_arguments_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        studies.tune(**{"target": cost, "space": {"x": (0, 1)}} | keys)


def test_an_inactive_setting_leaves_its_words_out():
    command = [
        "./s",
        "-q",
        "--a",
        "{a}",
        "--b={b}",
        ["+c", "{c}", "x"],
        "{flag}",
        "-v=1",
        "{d}",
        "{{}}",
        "{instance}",
    ]
    values = {"a": 1e-7, "b": True, "c": "Two words", "flag": "-f", "d": 3, "instance": "i"}
    whole = [
        "./s",
        "-q",
        "--a",
        "0.0000001",
        "--b=true",
        "+c",
        "Two words",
        "x",
        "-f",
        "-v=1",
        "3",
        "{}",
        "i",
    ]
    assert words_to_run(command, values) == whole
    assert words_to_run(command, {"flag": "", "d": None, "instance": "i"}) == ["./s", "-q", "-v=1", "{}", "i"]


def test_a_program_is_tuned_on_its_files_and_its_crashes_are_shown(make, write, tmp_path):
    script = f"""
        #!/bin/sh
        echo "$@" >> {tmp_path}/calls
        test "$3" -gt 8 && echo "<b>too deep</b>" >&2 && exit 3
        echo $(( $(cat "$1") * (20 - $3 - ${{5:-0}}) ))
    """
    write("solver", script, executable=True)
    for number, name in enumerate(["train/a b.txt", "train/c.txt", "test/d.txt"], start=1):
        write(name, str(10**number))
    text = """
        algorithm:
          command: [./solver, "{instance}", --Depth, "{Depth}", --tenure, "{tenure}", "--rule={rule}"]
        instances: [train/*.txt]
        holdout: test
        settings: {Depth: 1, rule: tRUE, tenure: 1}
        tune:
          max_runs: 120
          space:
            Depth: {low: 1, high: 10, integer: true}
            rule: [tRUE, Tabu]
            tenure: {levels: [1, 2, 3], when: {rule: Tabu}}
    """
    record = make(write("study.yaml", text))
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) <= 120 and re.fullmatch(r"train/(a b|c).txt --Depth 1 --rule=tRUE", calls[0])
    assert all(("--tenure" in call) == ("Tabu" in call) for call in calls)
    best = from_file(record.folder / "best.yaml").data["settings"]
    assert best["rule"] == "Tabu" and best["Depth"] + best["tenure"] >= 9 and best["Depth"] <= 8
    assert overall_gain(record, record.tuning).start == pytest.approx(19_000)
    assert re.search(
        r"exited with code 3\n  input: ./solver .*--Depth (9|10).*\n  <b>too deep", failures(record)
    )
    page = write_report(record).read_text()
    assert "&lt;b&gt;too deep" in page and "on those held-out instances its mean value was" in page


@pytest.mark.parametrize("sort", ["command: [sleep, '{pause}']", "function: nap.py:nap"])
def test_a_run_that_cannot_beat_the_best_is_cut_short(make, write, sort):
    write("nap.py", "import time\ndef nap(settings, instance, seed): time.sleep(settings['pause'])")
    text = f"""
        algorithm: {{{sort}, measure: seconds, cutoff: 0.3}}
        instances: [only]
        settings: {{pause: 0.02}}
        tune: {{max_runs: 16, validation: 0, space: {{pause: [0.001, 0.02, 9]}}}}
    """
    record = make(write("study.yaml", text))
    slow = [run for run in record.runs if run.settings["pause"] == 9]
    assert record.succeeded and record.tuning.settings == {"pause": 0.001}
    assert slow and all(run.cut_short for run in slow) and min(run.best for run in slow) < 0.3
    record = make(write("study.yaml", text.replace("max_runs: 16", "max_runs: 8, capping: false")), "whole")
    assert {(run.best, run.cut_short) for run in record.runs if run.settings["pause"] == 9} == {(0.3, True)}


def test_a_killed_tuning_resumes_to_the_same_recommendation(
    make, write, command, tmp_path, wait_until, untimed
):
    gate = f"""
        import os, time
        print(file=open("{tmp_path}/calls", "a"))
        if os.path.getsize("{tmp_path}/calls") == 45: time.sleep(600)
        return (settings"""
    write("solver.py", SOLVER.replace("\n        return (settings", gate))
    write("study.yaml", STUDY)
    calls, driver = (
        write("calls", ""),
        command.start("run", "study.yaml", "--workers", 0, "--out", "results/one"),
    )
    wait_until(lambda: calls.stat().st_size == 45)
    driver.send_signal(signal.SIGKILL)
    driver.wait()
    shutil.copytree(tmp_path / "results/one", tmp_path / "results/two")
    one = make("study.yaml", "one")
    assert calls.stat().st_size == len(one.runs) + 1
    two, whole = make("study.yaml", "two", workers=2), make("study.yaml", "whole")
    assert untimed(one.folder) == untimed(two.folder) == untimed(whole.folder)
    assert (
        one.tuning.settings == two.tuning.settings == whole.tuning.settings != {"Noise": 0.1, "rule": "Walk"}
    )


def test_max_runs_can_be_raised(make, write):
    write("solver.py", SOLVER)
    first = make(write("study.yaml", STUDY.replace("90", "51")))
    extended = make(write("study.yaml", STUDY))
    assert len(extended.trials) > len(first.trials)
    journal = extended.path.read_bytes()
    assert make("study.yaml").path.read_bytes() == journal


def test_a_function_resumes_from_its_folder_unless_it_was_edited(tmp_path):
    calls = []

    def target(settings, instance, seed):
        if len(calls) == 25 and not (tmp_path / "go").exists():
            raise KeyboardInterrupt
        calls.append(seed)
        return cost(settings, instance, seed)

    keys = {"space": SPACE, "max_runs": 50, "default": DEFAULT, "out": tmp_path / "out"}
    with pytest.raises(KeyboardInterrupt):
        studies.tune(target, **keys)
    (tmp_path / "go").touch()
    tuned = studies.tune(target, **keys)
    assert len(calls) == len(tuned.runs) and (tuned.folder / "report.html").exists()
    assert tuned.settings == studies.tune(cost, **keys | {"out": None}).settings
    with pytest.raises(InputError, match='algorithm was "target'):
        studies.tune(cost, **keys)


def test_an_algorithms_variants_are_compared_on_paired_seeds(make, write):
    write("solver.py", SOLVER)
    text = STUDY.partition("    tune:")[0] + "    compare: {rule: [Walk, Tabu]}"
    record = make(write("study.yaml", text))
    runs = studies.load(record.folder).pivot(index=["problem", "seed"], columns="rule", values="best")
    assert len(runs) == 30 and np.allclose(runs.Walk - runs.Tabu, 1)
    assert "rule=Tabu" in re.search('id="verdict">(.*)', write_report(record).read_text())[1]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("{Noise: 0.1", "{noise: 0.1", 3, "never reads it: did you mean 'Noise'?"),
        (
            "function: solver.py:run",
            "command: [echo, '{instance}', '{Noise}', '{rlue}']",
            3,
            "did you mean 'rlue'?",
        ),
        (
            "function: solver.py:run",
            "command: [echo, '{Noise}', '{rule}', '{sede}']",
            1,
            "did you mean 'seed'?",
        ),
        ("function: solver.py:run", "command: [echo, '{Noise}', '{rule}']", 1, 'has no "{instance}"'),
        ("function: solver.py:run", "command: [echo, {Noise}]", 1, "put the placeholder in quotes"),
        ("[1, 2, 3]", "[train/*.cnf]", 2, "train/*.cnf has no files"),
        ("[1, 2, 3]", "[a.cnf]", 2, "no such file: a.cnf"),
        ("[1, 2, 3]", "[1, 1]", 2, "1 is listed twice"),
        ("[1, 2, 3]", "[1]\n    budget: {seconds: 1}", 3, "does not go with algorithm"),
        ("[1, 2, 3]", "[1]\n    cutoff: 1", 3, "goes under algorithm"),
        ("high: 1}", "high: 1, when: {rule: tabu}}", 6, "which it cannot all take"),
        ("90", "90\n      forbidden: [{rule: tabu}]", 6, "'tabu' is not among the values"),
        ("{low: 0, high: 1}", "[0, 1]", 6, "write {low: 0, high: 1} for a range, or {choices: [0, 1]} for"),
        ("90", "1.000", 5, "meant as 1000 or as 1?"),
    ],
)
def test_a_mistake_is_named_with_its_line(write, old, new, line, message):
    write("solver.py", SOLVER)
    with pytest.raises(InputError) as raised:
        read_study(write("study.yaml", STUDY.replace(old, new)))
    assert message in str(raised.value) and raised.value.line == line


def test_the_minisat_example_runs(make, tmp_path):
    if not shutil.which("minisat"):
        pytest.skip("minisat is not installed")
    folder = shutil.copytree(ROOT / "examples/minisat", tmp_path / "minisat")
    subprocess.run([sys.executable, folder / "formulas.py"], check=True)
    (study := folder / "study.yaml").write_text(study.read_text().replace("max_runs: 400", "max_runs: 30"))
    record = make(study)
    assert record.succeeded and any(run.cut_short for run in record.runs)
    is_validated = bool(record.tuning.validation[0].holdout)  # Times vary, so there may be no finalist.
    assert any(run.problem.startswith("test/") for run in record.runs) == is_validated


def test_the_manuals_python_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/tuning.md").read_text(), re.DOTALL)[1], {})
    assert "it beat the starting settings" in capsys.readouterr().out


def test_scores_do_not_depend_on_units_and_a_crash_is_worst():
    levels, problems = np.array([1.0, 2, 4, 8, 1, 2, 4, math.inf]), np.repeat([0, 1], 4)
    scores = block_scores(levels, problems, problems)
    assert scores.argmax() == 7 and (np.diff(scores[:4]) > 0).all()
    assert block_scores(levels * 1e-9 + 1e-7, problems, problems) == pytest.approx(scores)
    apart = block_scores(levels * np.repeat([1e12, 1], 4), problems, problems)
    assert np.ptp(apart[4:7]) > 0.1 * np.ptp(apart[:3])


def test_a_tiny_limit_still_finds_a_large_gain():
    tuned = studies.tune(
        lambda settings, text, seed: settings["x"], {"x": (0, 1)}, instances=["two\nlines"], max_runs=28
    )
    assert tuned.settings["x"] < 0.3 and set(tuned.runs.problem) == {"instance 1"}


def test_check_outlines_the_tuning_and_tries_the_algorithm(write, capsys):
    write("solver.py", SOLVER)
    assert check(write("study.yaml", STUDY), timed=True, workers=1) == 0
    said = capsys.readouterr().out
    assert (
        "at most 66 runs on 3 instances, then at most 24 on fresh seeds" in said
        and "Estimated duration" in said
    )
