"""Starting Ray, and the files for clusters. `make test-clusters` runs real ones."""

import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml

from hinosf import InputError
from studies._executors.ray import session, slurm

ROOT = Path(__file__).resolve().parents[2]


def test_the_cluster_file_passes_rays_schema():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    validate_config(config)
    assert config["provider"]["type"] == "local" and config["auth_mode"] == "token"


def test_the_ray_job_names_the_pinned_ray_and_a_command_that_exists():
    import typer

    from studies._cli import app

    job = yaml.safe_load((ROOT / "rayjob.yaml").read_text())["spec"]
    assert f"ray=={job['rayClusterSpec']['rayVersion']}" in (ROOT / "constraints.txt").read_text().split()
    _, name, *words = shlex.split(job["entrypoint"])
    assert typer.main.get_command(app).commands[name].make_context(name, words).params["address"] == "auto"


def test_the_ray_job_keeps_its_results_on_a_volume_and_has_one_image():
    cluster = (job := yaml.safe_load((ROOT / "rayjob.yaml").read_text())["spec"])["rayClusterSpec"]
    groups = cluster["headGroupSpec"], *cluster["workerGroupSpecs"]
    head, *_ = pods = [group["template"]["spec"] for group in groups]
    assert len({container["image"] for pod in pods for container in pod["containers"]}) == 1
    (mount,), (volume,) = head["containers"][0]["volumeMounts"], head["volumes"]
    assert mount["name"] == volume["name"] and "persistentVolumeClaim" in volume
    words = shlex.split(job["entrypoint"])
    for path in (words[2], words[words.index("--out") + 1]):
        assert Path(path).is_relative_to(mount["mountPath"])


def test_slurm_needs_a_job_and_goes_with_no_other_place(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_NUM_NODES", raising=False)
    for workers, address, message in (
        (None, None, "--slurm: this is not a Slurm job"),
        (0, None, "does not go with --workers 0"),
        (None, "auto", "does not go with --address"),
    ):
        with pytest.raises(InputError, match=message):
            slurm.job_address(workers, address)


@pytest.fixture
def failing_ray(monkeypatch):
    """Makes so many starts of Ray fail."""
    import ray

    errors = []

    def start(*_):
        if errors:
            raise errors.pop()

    monkeypatch.setattr(session, "_start", start)
    monkeypatch.setattr(session, "is_connected", lambda: False)
    monkeypatch.setattr(ray, "shutdown", lambda: None)  # Other tests share a real one.
    error = Exception("The current node timed out during startup. This could\nhappen because")
    return lambda count: errors.extend([error] * count) or errors


def test_a_ray_that_does_not_start_is_tried_again(failing_ray, capsys):
    errors = failing_ray(1)
    with session.session():
        assert not errors and not capsys.readouterr().err


def test_a_ray_without_its_private_names_gets_no_password_and_stays_off_the_network(failing_ray, monkeypatch):
    monkeypatch.setattr(session, "_private", lambda path: None)
    with pytest.raises(session.RayStartError, match="off the network"), session.session():
        pass
    monkeypatch.setattr(
        "sys.argv", ["hinosf", "run", "--tracking-uri", "postgresql://me:secret@localhost/db"]
    )
    with pytest.raises(ValueError, match="would log the password"), session.session():
        pass


def test_a_ray_without_its_private_names_still_runs_a_study(write):
    script = """if True:
        import studies
        from studies._executors.ray import session
        session._private = lambda path: None
        problems = [{"function": "sphere", "dim": 2}]
        study = {"budget": {"evaluations": 9}, "problems": problems, "settings": {"solver": "random"}}
        studies.run(study, workers=1)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and "on 1 worker" in done.stderr, done.stderr


def test_a_private_ray_that_never_starts_gives_way_to_this_process(failing_ray, make, capsys):
    failing_ray(2)
    study = {"budget": {"evaluations": 20}, "problems": [{"function": "sphere", "dim": 2}]}
    assert make(study | {"settings": {"solver": "random"}}, workers=None).succeeded
    assert [line for line in capsys.readouterr().err.splitlines() if "Ray" in line] == [
        "Ray did not start in 2 tries: The current node timed out during startup. "
        "The study runs in this process instead, one task at a time."
    ]


def test_the_folders_of_a_killed_study_are_cleared_at_the_next_start(write, command, tmp_path, wait_until):
    script = f"#!/bin/sh\nmkdir {tmp_path}/first && sleep 600\necho 1"
    write("sim", script, executable=True)
    problem = "{command: [./sim, '{x}'], variables: {x: [0, 1]}}"
    write("study.yaml", f"budget: {{evaluations: 1}}\nsettings: {{solver: random}}\nproblems: [{problem}]")
    (temporary := tmp_path / "temporary").mkdir()
    words, variables = ("run", "study.yaml", "--workers", 0), {"TMPDIR": str(temporary)}
    process = command.start(*words, env=variables)
    wait_until((tmp_path / "first").exists)
    process.kill()
    process.wait()
    assert list(temporary.glob("hinosf-*"))
    assert command(*words, env=variables).returncode == 0 and not list(temporary.glob("hinosf-*"))


def test_sigterm_to_every_process_stops_the_study_cleanly(write, command, tmp_path, wait_until):
    """As from `timeout`, or from Slurm at the time limit."""
    script = f"#!/bin/sh\nmkdir {tmp_path}/first || (touch {tmp_path}/held; sleep 600)\necho 1"
    write("sim", script, executable=True)
    problem = "{command: [./sim, '{x}'], variables: {x: [0, 1]}}"
    write(
        "study.yaml",
        f"repeats: 2\nbudget: {{evaluations: 1}}\nsettings: {{solver: random}}\nproblems: [{problem}]",
    )
    driver, folder = command.start("run", "study.yaml", "--workers", 2), tmp_path / "results/study"
    wait_until(lambda: (tmp_path / "held").exists() and '"run"' in (folder / "journal.jsonl").read_text())

    def all_processes():
        """None while one of the driver's descendants is missed, as one may be that is just starting."""
        descendants, found = set(psutil.Process(driver.pid).children(recursive=True)), command.processes()
        with suppress(psutil.NoSuchProcess):
            return all(process.status() == "zombie" for process in descendants - set(found)) and found

    everyone = wait_until(all_processes, 60)
    driver.terminate()
    for process in everyone:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    _, stderr = driver.communicate(timeout=50)  # Ray would wait 60 seconds for a head that has ended.
    assert driver.returncode == 130 and "the same command resumes" in stderr and "Traceback" not in stderr
    _, only_run = (folder / "runs.csv").read_text().splitlines()
    assert ",ok," in only_run and not command.processes()
