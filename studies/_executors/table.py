"""Which executor a study gets."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from studies._executors.in_process import in_this_process
from studies._executors.protocol import Executor
from studies._executors.ray.session import RayStartError, is_private, session
from studies._executors.ray.slurm import SLURM
from studies._model.study import StudyPlan
from studies._support.console import say

Wanted = Callable[[int | None, str | None], bool]
"""Whether `workers` and `address` ask for this executor."""
Opener = Callable[[StudyPlan, int | None, str | None], AbstractContextManager[Executor]]
"""Starts an executor for the study, `workers` and `address`, and cleans up after it."""


@contextmanager
def _on_ray(study: StudyPlan, workers: int | None, address: str | None) -> Iterator[Executor]:
    """An executor on Ray. A private Ray that does not start gives way to this process."""
    with ExitStack() as stack:
        try:
            stack.enter_context(session(address, workers and workers * study.resources.cpus))
        except RayStartError as error:
            if address == SLURM:
                raise
            say(f"{error}. The study runs in this process instead, one task at a time.")
            executor = stack.enter_context(in_this_process(study, 0, None))
        else:
            from studies._executors.ray.executor import RayExecutor  # Ray is imported inside its session.

            executor = RayExecutor(study, workers, elastic=not is_private())
        yield executor


EXECUTORS: list[tuple[Wanted, Opener]] = [
    (lambda workers, address: workers == 0, in_this_process),
    (lambda workers, address: True, _on_ray),
]


def open_executor(
    study: StudyPlan, workers: int | None, address: str | None
) -> AbstractContextManager[Executor]:
    """The first executor in the table that is wanted."""
    if study.packages and workers == 0:
        say("Without workers, `packages` installs nothing: the study uses the packages of this process.")
    return next(opener for wanted, opener in EXECUTORS if wanted(workers, address))(study, workers, address)
