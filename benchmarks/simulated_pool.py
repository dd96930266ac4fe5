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
from studies._worker.epochs import Position
from studies._worker.letters import Board

from studies._executors.ray import executor, post
from studies._executors.ray.actor import WorkerActor
from studies._support.versions import versions
from studies._worker.tasks import Reply, SliceTask

RUN_SECONDS, EPOCH_SECONDS = 1.0, 0.1


class Pretender(WorkerActor):
    """Makes one real run, or one real epoch, and answers every task with a copy."""

    def pretend(self, tasks: list[SliceTask], *_: Any) -> list[Reply]:
        replies = (self._epochs(task) if task.passage else self._run(task) for task in tasks)
        return [pickle.loads(pickle.dumps(reply)) for reply in replies]  # Or they would travel as one.

    def send(self, *_: Any) -> None:
        """It stands for the offices too."""

    close = send

    def _run(self, task: SliceTask) -> Reply:
        if not hasattr(self, "_whole"):
            whole = dataclasses.replace(task, seconds=3600.0, passage=None, state=None)
            self._whole = self._worker.perform(whole).result
        return Reply(self._whole, RUN_SECONDS)

    def _epochs(self, task: SliceTask) -> Reply:
        """With a post, a slice spans many epochs. Without one, it ends with the first."""
        if not hasattr(self, "_first"):
            self._first = self._worker.perform(task).result
            self._run(task)
        assert task.passage and task.limits.generations and task.passage.length.generations
        before = task.passage.position.epoch if task.passage.position.waiting else 0
        last = task.limits.generations // task.passage.length.generations
        after = min(before + (round(task.seconds / EPOCH_SECONDS) if task.passage.post else 1), last)
        letters, (letter,) = Board(), self._first.letters.letters.values()
        for epoch in range(before + 1, after + 1):
            own = letter._replace(migrants=bytes(bytearray(letter.migrants)), last=epoch == last)
            letters.add(task.seeds.island, epoch, own)
        result = dataclasses.replace(
            self._whole if after == last else self._first,
            position=Position(after, True, after * EPOCH_SECONDS),
            letters=letters,
        )
        return Reply(result, (after - before) * EPOCH_SECONDS)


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

    def offices(_: Any, run: str, workers: int) -> post.RayPost:
        return post.RayPost(run, tuple(f"hinosf-office-{number:032}" for number in range(workers // 32 + 1)))

    with (
        patch.object(executor, "_Actor", SimpleNamespace(options=lambda **_: SimpleNamespace(remote=start))),
        patch.object(executor.RayExecutor, "_count_slots", lambda _: workers),
        patch.object(post.Offices, "post", offices),
        patch.object(post, "_office", lambda _: real[0]),
        patch.object(ray, "kill", lambda _: None),
    ):
        yield meter
    ray.kill(real[0])
