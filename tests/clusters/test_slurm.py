import re

import pytest

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
CONFIGURATION = """
    ClusterName=test
    SlurmctldHost=n1
    SlurmUser=root
    AuthInfo=socket=/run/munge.socket
    StateSaveLocation=/tmp/slurm-state
    SlurmdSpoolDir=/tmp/slurm-spool
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/affinity
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU
    SlurmdParameters=config_overrides
    MailProg=/bin/true
    NodeName=n[2-3] CPUs=3
    PartitionName=all Nodes=ALL Default=YES
"""
STUDY = """
    repeats: 8
    budget: {evaluations: 300}
    settings: {preset: paper-2021}
    problems: [{objective: "model.py:cost", bounds: [[-5, 5], [-5, 5]]}]
    islands: {count: 4, every: 25}
"""
# Once a run is in the journal, all others stand still until the gate is removed.
MODEL = """
    import os, time

    def cost(x):
        while os.path.exists("{gate}") and '"type":"run"' in open("{journal}").read():
            time.sleep(0.1)
        time.sleep(0.001)
        return x @ x
"""


@pytest.fixture
def slurm(machines, write, tmp_path, wait_until):
    """A login machine and two nodes, which share the test's folder."""
    login, *nodes = everyone = machines(3, PROGRAMS, tmp_path)
    write("munge.key", "a key for this test alone" * 2).chmod(0o600)
    configuration = write("slurm.conf", CONFIGURATION)
    for machine in everyone:
        machine.env["SLURM_CONF"] = str(configuration)
        files = " ".join(f"--{name}-file=/run/munge.{name}" for name in ("pid", "seed", "log"))
        machine.run(f"munged --force --key-file={tmp_path}/munge.key --socket=/run/munge.socket {files}")
        machine.serve("slurmctld -D" if machine is login else "slurmd -D")
    wait_until(lambda: login.run("sinfo --noheader --Node --format=%t || true").split() == ["idle", "idle"])
    return login, nodes


def test_a_job_stops_at_its_time_limit_and_the_next_resumes(
    slurm, manual, recorded, write, make, tmp_path, wait_until, untimed
):
    login, nodes = slurm
    gate, folder = write("long/gate", ""), tmp_path / "long/results/study"
    write("long/model.py", MODEL.format(gate=gate, journal=folder / "journal.jsonl"))
    write("long/study.yaml", STUDY)
    write(
        "short/study.yaml",
        "budget: {evaluations: 50}\nsettings: {preset: paper-2021}\nproblems: [{function: sphere, dim: 2}]",
    )
    script = write("job.sh", manual("Slurm"))

    def submit(study, cores):
        options = f"--parsable --nodes=2 --threads-per-core=1 --cpus-per-task={cores}"
        return int(login.run(f"cd {tmp_path / study}; sbatch {options} {script}"))

    def state(job):
        return re.search(r"JobState=(\w+)", login.run(f"scontrol show job {job}"))[1]

    def end(job):
        wait_until(lambda: state(job) not in ("PENDING", "RUNNING", "COMPLETING"))
        return state(job), next(tmp_path.glob(f"*/slurm-{job}.out")).read_text()

    first = submit("long", 2)
    wait_until(lambda: recorded(folder) or state(first) not in ("PENDING", "RUNNING"))
    assert recorded(folder), end(first)
    before = [node.run("pgrep raylet") for node in nodes]

    how, output = end(submit("short", 1))
    assert how == "COMPLETED" and "on 2 workers" in output, output
    assert [node.run("pgrep raylet") for node in nodes] == before and state(first) == "RUNNING"

    login.run(f"scontrol update job {first} TimeLimit=1")
    how, output = end(first)
    assert how == "TIMEOUT" and "on 4 workers" in output and "Traceback" not in output, output
    assert "Ray found 4 cores, and the job has 4." in output, output
    assert "Interrupted" in output and "the same command resumes" in output, output
    assert (folder / "runs.csv").exists() and len(earlier := recorded(folder)) < 8

    gate.unlink()
    how, output = end(submit("long", 2))
    assert how == "COMPLETED", output
    assert all(entry in recorded(folder) for entry in earlier)
    assert any(len(entry["nodes"]) == 2 for entry in recorded(folder))
    assert untimed(folder) == untimed(make("long/study.yaml").folder)
    for node in nodes:
        assert node.programs() <= {"munged", "slurmd", "slurmstepd"}
        assert not list(node.tmp.glob("**/session_*"))
