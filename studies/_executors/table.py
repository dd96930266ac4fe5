"""Which executor a study gets."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from studies._executors.in_process import in_this_process
from studies._executors.protocol import Executor
from studies._executors.ray.session import is_private, session
from studies._executors.resources import available_cores
from studies._model.study import Study

Wanted = Callable[[int | None, str | None], bool]
"""Whether `workers` and `address` ask for this executor."""
Opener = Callable[[Study, int | None, str | None], AbstractContextManager[Executor]]
"""Starts an executor for the study, `workers` and `address`, and cleans up after it."""


@contextmanager
def _on_ray(study: Study, workers: int | None, address: str | None) -> Iterator[Executor]:
    with session(address, workers * study.resources.cpus if workers else available_cores()):
        from studies._executors.ray.executor import RayExecutor  # Ray is imported inside its session.

        yield RayExecutor(study, workers, elastic=not is_private())


EXECUTORS: list[tuple[Wanted, Opener]] = [
    (lambda workers, address: workers == 0, in_this_process),
    (lambda workers, address: True, _on_ray),
]


def open_executor(study: Study, workers: int | None, address: str | None) -> AbstractContextManager[Executor]:
    """The first executor in the table that is wanted."""
    return next(opener for wanted, opener in EXECUTORS if wanted(workers, address))(study, workers, address)
