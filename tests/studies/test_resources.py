"""What a study asks of a cluster, without one."""

import pytest
from ray.exceptions import OutOfMemoryError

import studies
from hinosf import InputError
from studies._executors.ray import slurm
from studies._executors.ray.executor import _is_out_of_memory
from studies._executors.ray.needs import actor_options, workers_on
from studies._file.reader import read_study

STUDY = {"budget": {"evaluations": 10}, "problems": [{"function": "sphere", "dim": 2}]}


def test_the_scarcest_resource_sets_the_number_of_workers():
    resources = {"gpus": 0.1, "memory": "8GiB", "accelerator": "H100", "custom": {"licence": 0.1}}
    study = read_study(STUDY | {"resources": resources, "packages": ["tiny==1"]})
    node = {"CPU": 64, "GPU": 1, "memory": 2**36, "accelerator_type:H100": 1, "licence": 1}
    changes = [{}, {"licence": 0.3}, {"accelerator_type:H100": 0}, {"memory": 2**40}]
    assert [workers_on(node | change, study.resources) for change in changes] == [8, 3, 0, 10]
    assert actor_options(study)["runtime_env"] == {"pip": ["tiny==1"]}


@pytest.mark.parametrize(
    "keys", [{"memory": 8}, {"memory": "lots"}, {"custom": {"CPU": 1}}, {"custom": {"a": 1.5}}]
)
def test_resources_that_no_node_has_are_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        read_study(STUDY | {"resources": keys})


def test_a_tuning_names_the_resource_that_this_machine_lacks(ray_session):
    with pytest.raises(InputError, match="1 of the resource licence"):
        studies.tune(lambda *_: 0, {"a": (0, 1)}, max_runs=40, resources={"custom": {"licence": 1}})


def test_the_memory_monitor_is_told_from_other_deaths():
    assert _is_out_of_memory(OutOfMemoryError("")) and not _is_out_of_memory(RuntimeError("SIGSEGV"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("NTASKS_PER_GPU", "--ntasks-per-gpu"),
        ("GPUS_PER_TASK", "--gpus-per-task"),
        ("HET_SIZE", "heterogeneous"),
    ],
)
def test_a_slurm_job_that_would_be_half_used_is_refused(name, words, monkeypatch):
    monkeypatch.setattr(slurm.shutil, "which", str)
    for variable, value in {"JOB_NUM_NODES": "1", "NTASKS": "4", name: "2"}.items():
        monkeypatch.setenv(f"SLURM_{variable}", value)
    with pytest.raises(InputError, match=words):
        slurm.job_nodes()


def test_the_cores_of_a_slurm_job_are_counted(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_CPUS_PER_NODE", "32(x4),16")
    assert slurm.cores_in_words(5) == "Ray found 5 cores, and the job has 144."
