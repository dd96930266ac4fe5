"""A pool of thousands of workers that only pretend to work, for measuring the driver that feeds them.

The driver is the real one, and each of its calls really goes through Ray. But one actor answers them all at
once with results that were made earlier, and the answer is then held back for as long as the work would take.
"""

import asyncio
import contextlib
import dataclasses
import pickle
import sys
import time
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import ray

from studies._executors.ray import executor
from studies._executors.ray.actor import WorkerActor
from studies._islands.epochs import EpochProgress
from studies._islands.messages import Mailbox
from studies._support.versions import versions
from studies._worker.tasks import Reply, SliceTask

RUN_SECONDS, EPOCH_SECONDS = 1.0, 1.0


class Pretender(WorkerActor):
    """Makes one real run, or one real epoch, and answers every task with a copy."""

    def pretend(self, tasks: list[SliceTask], *_: Any) -> list[Reply]:
        replies = (self._epochs(task) if task.epoch_plan else self._run(task) for task in tasks)
        return [pickle.loads(pickle.dumps(reply)) for reply in replies]  # Or they would travel as one.

    def _run(self, task: SliceTask) -> Reply:
        if not hasattr(self, "_whole"):
            whole = dataclasses.replace(task, seconds=3600.0, epoch_plan=None, state=None)
            self._whole = self._worker.perform(whole).result
        return Reply(self._whole, RUN_SECONDS)

    def _epochs(self, task: SliceTask) -> Reply:
        if not hasattr(self, "_first"):
            self._first = self._worker.perform(task).result
            self._run(task)
        plan = task.epoch_plan
        assert plan and task.limits.evaluations and plan.length.evaluations
        epoch = plan.progress.epoch + plan.progress.waiting
        is_last = epoch == task.limits.evaluations // plan.length.evaluations
        messages, (message,) = Mailbox(), self._first.messages.messages.values()
        messages.add(task.seeds.island, epoch, message._replace(last=is_last))
        progress = EpochProgress(epoch, True, epoch * EPOCH_SECONDS)
        result = self._whole if is_last else self._first
        return Reply(dataclasses.replace(result, progress=progress, messages=messages), EPOCH_SECONDS)


@dataclasses.dataclass
class Meter:
    """Seconds from the first answer to the last: the pool's work, the driver's, and those on the clock."""

    work: float = 0.0
    processor: float = 0.0
    clock: float = 0.0
    began: tuple[float, float] | None = None

    def read(self) -> None:
        now = time.process_time(), time.monotonic()
        self.began = self.began or now
        self.processor, self.clock = now[0] - self.began[0], now[1] - self.began[1]


@contextlib.contextmanager
def simulated_pool(workers: int) -> Iterator[Meter]:
    """Inside it, a study on Ray gets so many simulated workers."""
    meter, real = Meter(), []
    ray.cloudpickle.register_pickle_by_value(sys.modules[__name__])  # The actor cannot import it.

    async def perform(*arguments: Any) -> list[Reply]:
        replies = await real[0].pretend.remote(*arguments)
        meter.read()
        await asyncio.sleep(seconds := sum(reply.seconds for reply in replies))
        meter.work += seconds
        meter.read()
        return replies

    def call(answer: Any) -> SimpleNamespace:
        return SimpleNamespace(remote=lambda *_: asyncio.sleep(0, answer))

    def start(*arguments: Any) -> SimpleNamespace:
        if not real:
            real.append(ray.remote(Pretender).remote(*arguments))
        host = call((f"node {len(real) // 64}", versions()))
        real.append(None)
        return SimpleNamespace(
            host=host, place=call(None), prepare=call(None), perform=SimpleNamespace(remote=perform)
        )

    with (
        patch.object(executor, "_Actor", SimpleNamespace(options=lambda **_: SimpleNamespace(remote=start))),
        patch.object(executor.RayExecutor, "_count_slots", lambda _: workers),
        patch.object(ray, "kill", lambda _: None),
    ):
        yield meter
    ray.kill(real[0])
