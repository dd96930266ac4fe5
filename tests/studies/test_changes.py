"""A changed objective is noticed, nothing else is a change, and no evaluation is lost or paid twice."""

import json
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import studies
from hinosf import InputError
from studies._cli.merging import merge
from studies._model.captured import hashes_of
from studies._record.record import Record

LOADS = {"wind": 1.0}


def study(evaluations=6, **problem):
    problems = [{"name": "beam", "variables": {"x": [0, 1]}} | problem]
    return {"budget": {"evaluations": evaluations}, "settings": {"solver": "random"}, "problems": problems}


def logged_lines(folder):
    return sum(len(path.read_text().splitlines()) for path in folder.rglob("*-*.jsonl"))


READERS = {
    "made-up name": "float(open(f'load_{1}.txt').read())",
    "beside the module": "float((Path(__file__).parent / f'load_{1}.txt').read_text())",
    "absolute": "float(Path(FOLDER, f'load_{1}.txt').read_text())",
    "at import": "AT_IMPORT",
    "by a child": "float(subprocess.check_output(['sh', '-c', 'cat load_$((0+1)).txt']))",
    "absolute, by a child": "float(subprocess.check_output(['cat', f'{FOLDER}/load_{1}.txt']))",
}


@pytest.mark.parametrize("way", READERS)
def test_a_file_that_a_function_reads_counts_and_its_neighbour_does_not(make, write, tmp_path, way):
    first = "AT_IMPORT = float(open(f'load_{1}.txt').read())" * (way == "at import")
    head = f"import subprocess\nfrom pathlib import Path\nFOLDER = {str(tmp_path)!r}\n{first}\n"
    write("model.py", f"{head}def cost(x):\n    return x + {READERS[way]}")
    write("load_1.txt", "1"), write("load_2.txt", "1")
    before = make(study(objective="model.py:cost"))
    write("load_2.txt", "2")
    assert before.succeeded and make(study(objective="model.py:cost")).all_runs == before.all_runs
    write("load_1.txt", "2")
    for evaluations in (6, 12):
        with pytest.raises(InputError, match=r"load_1.txt changed\. That touches only beam"):
            make(study(evaluations, objective="model.py:cost"))


def test_a_file_that_is_read_on_ray_counts(make, write):
    write("model.py", "def cost(x):\n    return x + float(open(f'load_{1}.txt').read())")
    write("load_1.txt", "1")
    make(study(objective="model.py:cost"), workers=1)
    write("load_1.txt", "2")
    with pytest.raises(InputError, match=r"load_1.txt changed"):
        make(study(objective="model.py:cost"))


@pytest.mark.parametrize("edited", ["sim", "mesh.dat", "load.txt", "case_1.txt", "helper.py"])
def test_what_a_program_names_by_an_absolute_path_counts(make, write, tmp_path, edited):
    far = tmp_path / "far"
    script = f"""
        #!/bin/sh
        echo call >> {far}/calls.txt; echo "$1" > "$3"; n=1
        cat "$(dirname "$0")/load.txt" "{far}/case_$n.txt" > /dev/null
        {sys.executable} -S {far}/main.py
        """
    write("far/sim", script, executable=True)
    write("far/main.py", "import helper\nprint(helper.VALUE)"), write("far/helper.py", "VALUE = 1\n")
    for name in ("mesh.dat", "load.txt", "case_1.txt", "case_2.txt", "calls.txt", "last.txt"):
        os.utime(write(f"far/{name}", "1\n"), (1e9, 1e9))
    given = study(3, command=[f"{far}/sim", "{x}", f"--mesh={far}/mesh.dat", f"{far}/last.txt"])
    before = make(given)
    for name in ("case_2.txt", "calls.txt", "last.txt"):
        write(f"far/{name}", "2\n")
    assert before.succeeded and make(given).all_runs == before.all_runs
    with (far / edited).open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=f"far/{edited} changed"):
        make(given)


def test_counters_caches_and_the_study_file_are_no_change(make, write, tmp_path):
    model = f"""
        from pathlib import Path
        def cost(x):
            calls = Path({str(tmp_path)!r}) / "calls.txt"
            calls.write_text(calls.read_text() + ".")
            Path("last.txt").write_text(str(x))
            Path("study" + ".yaml").read_text()
            return x
        """
    write("model.py", model), write("calls.txt", ""), write("last.txt", "")
    assert make(write("study.yaml", json.dumps(study(objective="model.py:cost")))).succeeded
    write("last.txt", "by hand")
    record = make(write("study.yaml", json.dumps(study(12, objective="model.py:cost"))))
    assert record.runs[0].earlier_evaluations == 6 and len((tmp_path / "calls.txt").read_text()) == 12


def test_a_captured_value_is_named_and_what_the_function_alters_is_no_change(make):
    state, calls, cache, count = {"load": 1.0, "calls": 0}, [], {}, np.zeros(1)

    def cost(x):
        state["calls"] += 1
        count[0] += 1
        calls.append(x)
        if len(calls) > 3:
            cache[x] = x
        return x + state["load"]

    make(study(objective=cost))
    assert make(study(12, objective=cost)).runs[0].earlier_evaluations == 6 and len(calls) == 12
    state["load"] = 2.0
    with pytest.raises(InputError, match=r"with: cost: state\['load'\] changed\."):
        make(study(12, objective=cost))


def loaded(settings, instance, seed):
    return settings["a"] * LOADS["wind"] + instance["size"] + float(Path(f"load_{1}.txt").read_text())


@pytest.mark.parametrize("named", [r"LOADS\['wind'\]", r"instance 1\['size'\]", "load_1.txt"])
def test_a_tuning_notices_a_global_an_instance_and_a_file(write, monkeypatch, named):
    monkeypatch.setattr("studies._outputs.write_report", lambda record: None)
    instances = [{"size": 1}]
    write("load_1.txt", "1")

    def tune():
        return studies.tune(loaded, {"a": (0.0, 1.0)}, instances=instances, max_runs=24, out="out")

    assert tune().settings == tune().settings
    monkeypatch.setitem(LOADS, "wind", 1.0 + ("LOADS" in named))
    instances[0]["size"] += "size" in named
    write("load_1.txt", str(1 + ("load_" in named)))
    with pytest.raises(InputError, match=f"{named} changed"):
        tune()


class Model:
    def __init__(self, load):
        self.load, self.lock, self.names = load, threading.Lock(), {"a", "b", ("c", 1)}
        self.itself = self

    def __call__(self, x):
        return x


@pytest.mark.parametrize(
    "build",
    [
        Model,
        lambda n: Model([{"deep": [n]}]).__call__,
        lambda n: pd.DataFrame({"a": [1, n], "b": ["x", "y"]}),
        lambda n: dict.fromkeys(range(1000), n),
        lambda n: np.poly1d([1, n]),
        lambda n: lambda x, scale=n: x * scale,
    ],
)
def test_equal_objects_have_equal_hashes_and_others_do_not(build):
    assert hashes_of({"f": build(1)}) == hashes_of({"f": build(1)}) != hashes_of({"f": build(2)})


def test_folders_whose_objectives_read_other_data_are_not_merged(make, write, tmp_path):
    write("model.py", "def cost(x):\n    return x + float(open(f'load_{1}.txt').read())")
    for name, load in (("mine", "1"), ("same", "1"), ("rival", "2")):
        write("load_1.txt", load), write("notes.txt", name)
        make(study(objective="model.py:cost") | {"variants": {name: {}}}, out=name)
    results = tmp_path / "results"
    assert len(merge([results / "mine", results / "same"], results / "both").runs) == 2
    for first in ("mine", "both"):
        with pytest.raises(InputError, match=r"load_1.txt changed"):
            merge([results / first, results / "rival"], results / "all")


def test_only_the_variant_whose_code_changed_is_refused_and_the_rest_can_be_kept(make, write):
    def solvers(steps, more=""):
        body = "def {}(objective, bounds):\n    for _ in range({}):\n        objective([0.5, 0.5])\n"
        write("ops.py", f"STEPS = {steps}\n{body.format('one', 'STEPS')}{body.format('two', 2)}{more}")

    def comparison(name="one", repeats=1):
        variants = {name: {"solver": "ops.py:one"}, "two": {"solver": "ops.py:two"}}
        keys = {"budget": {"evaluations": 5}, "problems": [{"function": "sphere", "dim": 2}]}
        return keys | {"repeats": repeats, "variants": variants, "baselines": ["random"]}

    solvers(2)
    before = make(comparison())
    solvers(2, "# A note.\nimport math\ndef unused():\n    return math.pi\n")
    assert before.succeeded and before.all_runs.items() < make(comparison(repeats=2)).all_runs.items()
    solvers(3)
    with pytest.raises(InputError, match=r"ops.py changed\. That touches only one\. To keep all other runs"):
        make(comparison())
    renamed = make(comparison("one again"))
    assert len(renamed.runs) == 3 and before.all_runs.items() < renamed.all_runs.items()


@pytest.fixture
def crashing(write, tmp_path):
    """A program that exits with 1 at its fifth call, and the file that counts its calls."""
    calls = write("far/calls", "")
    write("sim", f'#!/bin/sh\necho >> {calls}\n[ $(wc -l < {calls}) = 5 ] && exit 1\necho "$1"', True)
    return lambda *count, **keys: study(*count, command=["./sim", "{x}"], **keys), calls


@pytest.mark.parametrize("keys", [{}, {"retries": 1}, {"evaluation_timeout": 60}, {"keep": ["best"]}])
@pytest.mark.parametrize("repeats", [1, 2])
def test_a_failed_run_goes_on_from_its_log_under_other_handling(make, crashing, keys, repeats):
    given, calls = crashing
    assert not make(given(8, on_failure="fail") | {"repeats": repeats}).succeeded
    record = make(given(8, **keys) | {"repeats": repeats})
    assert record.succeeded and len(calls.read_text()) == 8 * repeats + 1
    assert len(studies.load(record.folder, "evaluations")) == 8 * repeats
    assert [run.earlier_evaluations for run in make(given(12) | {"repeats": repeats}).runs] == [8] * repeats


def test_a_failed_run_goes_on_to_a_higher_budget(make, crashing):
    given, calls = crashing
    make(given(8, on_failure="fail"))
    assert make(given(12)).succeeded and len(calls.read_text()) == 13


def test_the_log_of_a_problem_that_was_mended_is_put_away_and_not_deleted(make, write, crashing, capsys):
    given, _ = crashing
    folder = make(given(8, on_failure="fail")).folder
    paid = logged_lines(folder)
    write("sim", '#!/bin/sh\necho "$1"', executable=True)
    assert make(given(8)).succeeded and logged_lines(folder / "superseded") == paid >= 4
    assert "superseded/1" in capsys.readouterr().err


def test_an_extension_that_a_changed_program_refuses_leaves_the_old_results(make, write, monkeypatch):
    program = write("bin/solver", "#!/bin/sh\necho 1", executable=True)
    monkeypatch.setenv("PATH", f"{program.parent}:{os.environ['PATH']}")
    before = make(study(command=["solver", "{x}"]))
    table = (before.folder / "runs.csv").read_text()
    program.write_text("#!/bin/sh\necho 2")
    with pytest.raises(InputError, match="has changed"):
        make(study(12, command=["solver", "{x}"]))
    assert Record.read(before.folder).finished and (before.folder / "runs.csv").read_text() == table
    assert len(studies.load(before.folder, "evaluations")) == 6
    program.write_text("#!/bin/sh\necho 1")
    assert make(study(command=["solver", "{x}"])).runs[0].evaluations == 6
    assert make(study(12, command=["solver", "{x}"])).runs[0].earlier_evaluations == 6


@pytest.mark.parametrize("workers", [0, 1])
def test_an_edited_template_stops_a_resume(make, write, workers):
    write("deck.txt", "{a}\n")
    problem = {"command": ["cat", "deck.txt"], "templates": ["deck.txt"], "variables": {"a": [0, 1]}}
    make(study := {"budget": {"evaluations": 6}, "problems": [problem]}, workers=workers)
    write("deck.txt", "1{a}\n")
    with pytest.raises(InputError, match=r"deck\.txt changed"):
        make(study, workers=workers)
