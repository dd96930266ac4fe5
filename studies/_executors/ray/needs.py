"""What a study's `resources` and `packages` mean to Ray."""

from collections.abc import Mapping
from typing import Any

from studies._model.sections import Resources
from studies._model.study import StudyPlan
from studies._support.console import counted

_ACCELERATOR_SHARE = 0.001  # What Ray takes of a node's `accelerator_type:NAME` for each actor.
_ROUNDING = 1e-9


def actor_options(study: StudyPlan) -> dict[str, Any]:
    """The options with which Ray starts a worker."""
    resources = study.resources
    options = {
        "memory": resources.memory and int(resources.memory),
        "accelerator_type": resources.accelerator,
        "resources": resources.custom,
        "runtime_env": study.packages and {"pip": list(study.packages)},
    }
    given = {name: value for name, value in options.items() if value}
    return {"num_cpus": resources.cpus, "num_gpus": resources.gpus} | given


def workers_on(node: Mapping[str, float], resources: Resources) -> int:
    """How many workers fit on a node that has these amounts, by Ray's names."""
    needs = {"CPU": resources.cpus, "GPU": resources.gpus, "memory": resources.memory, **resources.custom}
    if resources.accelerator:
        needs[f"accelerator_type:{resources.accelerator}"] = _ACCELERATOR_SHARE
    return min(int(node.get(name, 0) / need + _ROUNDING) for name, need in needs.items() if need)


def in_words(resources: Resources) -> str:
    """What one worker needs, as in "4 cores, 1 GPU and 8.0GiB of memory"."""
    parts = [counted(resources.cpus, "core")]
    if resources.gpus:
        parts.append(f"{resources.gpus:g} GPU{'s' * (resources.gpus != 1)}")
    if resources.memory:
        parts.append(f"{resources.memory.human_readable()} of memory")
    if resources.accelerator:
        parts.append(f"the accelerator {resources.accelerator}")
    *first, last = parts + [f"{amount:g} of the resource {name}" for name, amount in resources.custom.items()]
    return f"{', '.join(first)} and {last}" if first else last
