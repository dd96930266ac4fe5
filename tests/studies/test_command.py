import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from numba.core import caching

import hinosf
import studies
from hinosf.internal import Objective, warm_up
from hinosf.problems import InputWarning
from studies._cli import main
from studies._executors import resources

ROOT = Path(__file__).resolve().parents[2]
HEAVY = """
import shlex, sys
from studies._cli import app

for line in sys.argv[1:]:
    app(shlex.split(line), standalone_mode=False)
print("loaded:", *sorted({"ray", "mlflow", "optuna", "pandas"} & sys.modules.keys()))
"""


@pytest.fixture
def light(monkeypatch, capsys):
    """Runs the command in this process, which saves the seconds that a new one takes to start."""

    def light(*words):
        capsys.readouterr()
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.setattr(sys, "argv", ["hinosf", *map(str, words)])
            patch.setattr(signal, "signal", lambda *_: None)
            main()
        return subprocess.CompletedProcess(words, ended.value.code or 0, *capsys.readouterr())

    return light


def test_the_light_commands_import_no_ray_optuna_mlflow_or_pandas(write):
    write("items.txt", "3 5\n4 3\n3 2\n5 4\n")
    solves = ["solve sphere --dim 2 --evaluations 9", "solve knapsack items.txt --evaluations 9"]
    lines = ["--help", "list", "schema", "init", "check study.yaml", *solves]
    done = subprocess.run([sys.executable, "-P", "-c", HEAVY, *lines], capture_output=True, text=True)
    assert done.stdout.endswith("\nloaded:\n"), done.stdout[-200:] + done.stderr


def test_solve_prints_what_the_library_finds(light):
    done = light(
        "solve", "rastrigin", "--dim", 3, "--evaluations", 500, "--seed", 1, "--set", "Clones=9", "--json"
    )
    answer = json.loads(done.stdout)
    result = hinosf.solve(hinosf.problems.function("rastrigin", 3), max_evaluations=500, seed=1, clones=9)
    assert done.returncode == 0 and answer.pop("seconds") > 0
    assert answer == {
        "value": result.fun,
        "feasible": True,
        "evaluations": 500,
        "solution": result.x.tolist(),
        "proved": False,
        "bound": 0,
    }


def test_solve_reads_a_file_and_says_when_nothing_is_feasible(write, light):
    solved = light("solve", "knapsack", write("items.txt", "3 5\n4 3\n3 2\n5 4\n"), "--evaluations", 200)
    assert solved.returncode == 0 and solved.stdout.startswith("value: 7\n")
    triangle = write("triangle.txt", "3 3\n1 2 1 2\n1 2 2 3\n1 2 1 3\n")
    unsolved = light("solve", "set-partition", triangle, "--evaluations", 200, "--json")
    assert unsolved.returncode == 1 and "No feasible solution" in unsolved.stderr
    assert json.loads(unsolved.stdout)["feasible"] is False


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "rastrigen"], "did you mean 'rastrigin'?"),
        (["solve", "tsp"], "tsp needs a file"),
        (["solve", "tsp", "a.tsp", "--option", "path=b"], "--option: "),
        (["solve", "sphere", "--dim", 2, "--set", "seed=1"], "unknown setting 'seed'"),
        (["solve", "sphere", "--dim", 2, "--seconds", "nan"], "--seconds: must be"),
        (["run", "typo.yaml"], "typo.yaml:2: repeets: unknown key 'repeets'; did you mean 'repeats'?"),
        (["run", "absent.yaml"], "absent.yaml: no such file"),
        (["list", "function"], "did you mean 'functions'?"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(write, light, tmp_path, words, message):
    write("typo.yaml", "problems: [{function: sphere, dim: 2}]\nrepeets: 3")
    done = light(*words)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and message in done.stderr
    assert not (tmp_path / "results").exists()


def test_help_list_and_schema(light):
    commands = [line.split()[0] for line in light("--help").stdout.partition("Commands:\n")[2].splitlines()]
    assert set(commands) >= {"run", "check", "report", "ui", "paper", "init", "list", "schema", "solve"}
    listed = set(light("list").stdout.split())
    assert listed >= {"rastrigin", "billet", "sbx", "max_age", "scipy-de"}
    assert "problems" in json.loads(light("schema").stdout)["properties"]


def test_init_writes_a_study_whose_every_block_is_valid(write, light, make, tmp_path):
    assert light("init").returncode == 0
    text = (tmp_path / "study.yaml").read_text()
    assert light("init").returncode == 2 and (tmp_path / "study.yaml").read_text() == text
    assert make("study.yaml").succeeded
    for block, said in (("compare", "15 runs"), ("tune", "at most 170 runs")):
        before, chosen = text.split(f"# {block}:")
        write("study.yaml", f"{before}{block}:" + chosen.split("\n\n")[0].replace("\n# ", "\n"))
        checked = light("check", "study.yaml")
        assert checked.returncode == 0 and said in checked.stdout
        assert ("too few repeats" in checked.stderr) == (block == "compare")


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ("compare: {local_search_probability: [0.1, 0.9], gamma: [0.1, 0.9]}", "local_search_probability"),
        ("settings: {immune: false}\ncompare: {gamma: [0.1, 0.9]}", "gamma"),
        ("islands: {migrants: 0}\ncompare: {islands.topology: [ring, full]}", "islands.topology"),
        (
            "tune: {space: {local_search_probability: {choices: [0, 1]}, gamma: {choices: [0, 1]}}}",
            "local_search_probability",
        ),
        ("islands: {count: 2}\ncompare: {gamma: [0.1, 0.9]}", None),
    ],
)
def test_check_warns_of_a_setting_without_an_effect(write, light, keys, idle):
    done = light(
        "check", write("study.yaml", f"repeats: 20\nproblems: [{{function: sphere, dim: 2}}]\n{keys}")
    )
    assert done.returncode == 0 and done.stderr.count("\n") == done.stderr.count("warning: ") == bool(idle)
    assert not idle or re.search(f"{idle}:? has no effect .* default preset", done.stderr)


def test_a_tuning_goes_on_without_a_setting_that_has_no_effect(make):
    tune = {
        "trials": 3,
        "validation": 0,
        "space": {"local_search_probability": {"choices": [0, 1]}, "gamma": [0, 0.5, 1]},
    }
    study = {"repeats": 1, "budget": {"evaluations": 20}, "problems": [{"function": "sphere", "dim": 2}]}
    with pytest.warns(InputWarning, match="so it is not searched"):
        record = make(study | {"tune": tune})
    assert [list(trial.params) for trial in record.trials.values()][1:] == [["gamma"]] * 2


def test_on_windows_the_library_works_and_a_study_says_in_one_line_what_it_needs(write):
    script = """if True:
        import sys
        sys.modules["fcntl"] = None
        import hinosf
        from studies._cli import main
        print(hinosf.minimize(lambda x: x @ x, [(-1, 1)], max_evaluations=9).nfev)
        main()
    """
    done = subprocess.run([sys.executable, "-c", script, "run", "study.yaml"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "9\n", 1) and "WSL" in done.stderr


def test_check_tries_each_problem_once_and_estimates_the_duration(write, light, tmp_path):
    write(
        "model.py",
        f"""
        import ctypes, time
        def slow(x):
            print("called", file=open("{tmp_path}/calls", "a"))
            time.sleep(0.5)
            return 0
        def dies(x): ctypes.string_at(0)
        def raises(x): return x[5]
        """,
    )
    head = "budget: {evaluations: 720000}\nproblems:\n"
    write("slow.yaml", head + "- {objective: 'model.py:slow', binary: 2}\n- {function: sphere, dim: 2}")
    done = light("check", "slow.yaml", "--time", "--workers", 1)
    assert done.returncode == 0 and int(done.stdout.split("kept busy: ")[1].split()[0]) >= 4  # Days.
    assert (tmp_path / "calls").read_text() == "called\n"
    write(
        "bad.yaml",
        head + "- {objective: 'model.py:dies', binary: 2}\n- {objective: 'model.py:raises', binary: 2}",
    )
    done = light("check", "bad.yaml", "--time")
    assert done.returncode == 1 and "IndexError" in done.stderr
    assert "dies: its process died (Segmentation fault)\n  input: [2]" in done.stderr


def test_solve_on_islands(light, ray_session):
    done = light("solve", "rastrigin", "--dim", 4, "--evaluations", 3001, "--islands", 3, "--json")
    answer = json.loads(done.stdout)
    assert done.returncode == 0 and answer["evaluations"] == 3001
    assert answer["value"] == hinosf.problems.function("rastrigin", 4).evaluate(answer["solution"])[0]


@pytest.mark.parametrize(("address", "cause"), [("no-port", "invalid literal"), ("127.0.0.1:{}", "refused")])
def test_an_address_where_no_cluster_listens_is_bad_input(write, command, address, cause):
    write("study.yaml", "problems: [{function: sphere, dim: 2}]")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = command("run", "study.yaml", "--address", address.format(deaf.getsockname()[1]))
    assert cause in done.stderr
    assert done.returncode == 2 and "--address" in done.stderr and "Traceback" not in done.stderr


def test_a_local_study_is_private_keeps_to_its_resources_and_leaves_nothing(
    write, command, light, tmp_path, wait_until
):
    write("studies/__init__.py", "raise SystemExit('the user has a package of this name')")
    write("tracking.py", "NAME = 'theirs'")
    write(
        "model.py",
        f"""
        import json, os, subprocess
        import ray
        import tracking

        def cost(x):
            seen = {{"resources": ray.cluster_resources(), "home": os.environ["HOME"], "name": tracking.NAME}}
            seen["nice"] = os.nice(0)
            subprocess.Popen("setsid sleep 600", shell=True)
            with open("{tmp_path}/seen.json", "w") as file:
                json.dump(seen, file)
            subprocess.run(["sleep", "600"])
        """,
    )
    write("study.yaml", "problems: [{objective: 'model.py:cost', binary: 3}]")
    home, temporary = tmp_path / "home", tmp_path / ("long" * 20)
    home.mkdir()
    temporary.mkdir()
    # Without the variables by which a test runner may keep Ray private, so that the product must.
    env = {name: "" for name in os.environ if name.startswith("RAY_")}
    env |= {
        "SLURM_CPUS_PER_TASK": "1",
        "SLURM_MEM_PER_NODE": "3000",
        "TMPDIR": str(temporary),
        "HOME": str(home),
    }
    driver = command.start("run", "study.yaml", env=env | {"RAY_ADDRESS": "not-a-cluster"})
    seen = json.loads(
        wait_until(lambda: (tmp_path / "seen.json").exists() and (tmp_path / "seen.json").read_text())
    )
    assert (seen["resources"]["CPU"], seen["home"], seen["name"]) == (1, str(home), "theirs")
    assert seen["nice"] == os.nice(0)
    assert seen["resources"]["memory"] + seen["resources"]["object_store_memory"] <= 3000 * 2**20

    family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
    sockets = [socket for socket in psutil.net_connections() if socket.pid in {p.pid for p in family}]
    ends = {
        end.ip.removeprefix("::ffff:") for socket in sockets for end in (socket.laddr, socket.raddr) if end
    }
    assert sockets and ends <= {"127.0.0.1", "::1"}
    head = next(process for process in family if process.name() == "gcs_server").environ()
    assert (head["RAY_AUTH_MODE"], head["RAY_USAGE_STATS_ENABLED"]) == ("token", "0")
    assert (Path(head["HOME"]) / "ray_bootstrap_config.yaml").exists()

    second = light("run", "study.yaml")
    assert second.returncode == 2 and f"in use by process {driver.pid}" in second.stderr

    os.killpg(driver.pid, signal.SIGINT)
    _, stderr = driver.communicate(timeout=120)
    assert driver.returncode == 130 and "the same command resumes" in stderr and "Traceback" not in stderr
    assert not command.processes() and not [p for p in family if p.is_running() and p.status() != "zombie"]
    assert (
        not Path(head["HOME"]).exists()
        and not (home / ".ray").exists()
        and not list(temporary.glob("hinosf*"))
    )


def test_a_killed_run_repeats_only_the_evaluations_in_flight(
    write, make, command, light, tmp_path, wait_until, untimed
):
    script = (
        f'#!/bin/sh\necho $1 $2 >> {tmp_path}/calls\nsleep 0.02\nawk "BEGIN {{ print ($1) ^ 2 + ($2) ^ 2 }}"'
    )
    write("sim", script, executable=True)
    problem = "{command: [./sim, '{a}', '{b}'], variables: {a: [-1, 2], b: [-1, 2]}}"
    write("study.yaml", f"budget: {{evaluations: 50}}\nproblems: [{problem}]")
    calls = write("calls", "")
    for stop, workers, after in ((signal.SIGKILL, 2, 15), (signal.SIGTERM, 0, 30)):
        driver = command.start("run", "study.yaml", "--workers", workers)
        wait_until(lambda after=after: calls.read_text().count("\n") >= after)
        driver.send_signal(stop)
        assert driver.wait() == (130 if stop == signal.SIGTERM else -stop)
        wait_until(lambda: not command.processes())
    done = light("run", "study.yaml", "--workers", 0)
    assert done.returncode == 0 and " a = " in done.stdout and "\x1b" not in done.stderr
    assert 50 <= calls.read_text().count("\n") <= 50 + 2 + 1
    assert untimed(tmp_path / "results" / "study") == untimed(make("study.yaml", "undisturbed").folder)


def test_the_available_resources_are_the_least_of_affinity_slurm_and_the_control_groups(
    tmp_path, monkeypatch
):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert resources.available_cores() == 16
    (tmp_path / "cpu.max").write_text("650000 100000\n")
    (tmp_path / "memory.max").write_text(f"{2**29}\n")
    assert (resources.available_cores(), resources.available_memory()) == (6, 2**29)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert (resources.available_cores(), resources.available_memory()) == (3, 300 * 2**20)


def test_ray_is_not_told_the_command_line_which_may_hold_a_password(ray_session):
    from ray._private import state

    assert [job["Entrypoint"] for job in state.jobs()] == ["hinosf"]


def test_with_kernels_missing_from_the_cache_one_of_several_workers_compiles_and_no_run_pays(
    write, command, tmp_path
):
    write(
        "model.py",
        f"""
        import os, sys
        from pathlib import Path
        from numba.core.dispatcher import Dispatcher

        def cost(x):
            if not (note := Path("{tmp_path}", f"worker-{{os.getpid()}}")).exists():
                own = [module for name, module in sys.modules.items() if name.startswith("hinosf.")]
                kernels = [k for module in own for k in vars(module).values() if isinstance(k, Dispatcher)]
                note.write_text(str(sum(len(kernel.stats.cache_misses) for kernel in kernels)))
            return x.sum()
        """,
    )
    text = "repeats: 6\nbudget: {seconds: 0.25}\nsettings: {preset: paper-2021}\n"
    write("study.yaml", text + "problems: [{objective: 'model.py:cost', binary: 9}]")
    # A copy of this checkout's cache, without the kernels of one step. Compiling all would take long.
    warm_up(Objective(sum, hinosf.spaces.Binary(9)), preset="paper-2021")
    # Numba 0.61 has the second name.
    locator = getattr(caching, "UserProvidedCacheLocator", None) or caching._UserProvidedCacheLocator
    for cached in (ROOT / "hinosf").rglob("*.nb[ic]"):
        own = locator.get_suitable_cache_subpath(cached.parent.with_name("any.py"))
        (tmp_path / "cache" / own).mkdir(parents=True, exist_ok=True)
        if not cached.name.startswith("selection"):
            shutil.copy(cached, tmp_path / "cache" / own)
    done = command("run", "study.yaml", "--workers", 2, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert done.returncode == 0
    assert sum(note.read_text() != "0" for note in tmp_path.glob("worker-*")) == 1
    assert (studies.load(tmp_path / "results" / "study").generations > 1).all()
