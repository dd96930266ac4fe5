"""A pool of actors that takes tasks one by one, and hides batches, retries and nodes that come and go."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import OutOfMemoryError, RayError, RuntimeEnvSetupError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from hinosf import InputError
from studies._executors.protocol import Executor, Request
from studies._executors.ray.actor import Place, WorkerActor
from studies._executors.ray.client import is_client, is_lost_connection, result_of
from studies._executors.ray.needs import actor_options, in_words, workers_on
from studies._executors.ray.shipping import ShippedFiles
from studies._model.study import StudyPlan
from studies._support.concurrency import cancel_all
from studies._support.console import say
from studies._support.errors import HOW_TO_RESUME, StudyError
from studies._support.passwords import without_password
from studies._worker.crash_report import CrashReport, read_crash_report
from studies._worker.tasks import Failure, Reply, SliceTask

_ATTEMPTS = 3  # A task that outlives none of this many actors is itself the cause.
_CALLS_PER_SECOND = 150  # At a millisecond or two each, they leave most of the driver's core for the rest.
_BATCH_SECONDS = 0.05, 15.0  # Long enough to make a call's cost small, and short enough to share and to lose.
_SLACK_SECONDS = 0.25  # By how much a call may outlast what was expected of it.
_LOADING_SECONDS = 600.0  # Under a timeout, what loading and compiling may take at the least.
_IDLE_SECONDS = 60.0  # Then an actor leaves, so that an autoscaler can release its node.
_POLL_SECONDS = 1.0  # How often the cluster's nodes are counted.
_FOR_MEMORY = "Give the study `resources.memory`, or fewer workers"

_Actor = ray.remote(WorkerActor)
_call: Any = ray.remote(num_cpus=0)(lambda function, *arguments: function(*arguments))


class RayExecutor(Executor):
    """Performs tasks on Ray actors, which it starts and ends as the queue and the cluster grow and shrink."""

    def __init__(self, study: StudyPlan, workers: int | None, elastic: bool) -> None:
        """`elastic` says that nodes may join."""
        super().__init__()
        self._resources, self._most, self._elastic = study.resources, workers or math.inf, elastic
        self._specs = ray.put(cloudpickle.dumps([replace(it, instance=None) for it in study.all_problems]))
        self._options, self._is_client, self._is_cut_off = actor_options(study), is_client(), False
        self._problems = {spec.label: spec for spec in study.all_problems}
        self._files = ShippedFiles.of(study.files)
        self._idle: deque[asyncio.Future[None]] = deque()
        self._needed = asyncio.Event()
        self._slices: dict[str, SliceTask] = {}
        """For each problem, the latest slice that asked for points."""
        self._durations: dict[Hashable, float] = {}
        self._actors = self._ready = self._failed_starts = 0
        self.slots = self._count_slots()
        # One run of a user's problem may want them all as soon as its first batch is known.
        self._at_first = self.slots if any(spec.needs_working_folder for spec in study.all_problems) else 0
        if not self.slots:
            needs = in_words(self._resources)
            if not elastic:
                cause = f"a run needs {needs}, which this machine cannot give"
                raise InputError(cause, study.path, key="resources")
            say(f"Waiting for a node with {needs}.")
        if study.packages:
            say(without_password(f"Ray installs {', '.join(study.packages)} on each node that lacks them."))

    async def serve(self) -> None:
        """Keep as many actors as there is work and room for."""
        actors: set[asyncio.Task[None]] = set()
        try:
            while True:
                for actor in [actor for actor in actors if actor.done()]:
                    actors.remove(actor)
                    actor.result()
                # On a cluster one more waits for a place: that is what an autoscaler answers.
                room = min(self._most, self.slots + self._elastic)
                unserved = self.queue.qsize() - len(self._idle) - (self._actors - self._ready)
                wanted, self._at_first = max(unserved, self._at_first), 0
                for _ in range(int(min(room - self._actors, wanted))):
                    self._actors += 1
                    actors.add(asyncio.create_task(self._run_actor()))
                self._needed.clear()
                try:
                    async with asyncio.timeout(_POLL_SECONDS):
                        await self._needed.wait()
                except TimeoutError:
                    self.slots = self._count_slots()
                    if not self.slots and not self._elastic:
                        raise StudyError(f"no node is left. {HOW_TO_RESUME}") from None
        except Exception as error:
            if not (self._is_client and is_lost_connection(error)):
                raise
            self._is_cut_off = True
            raise StudyError(f"the connection to the cluster was lost. {HOW_TO_RESUME}") from None
        finally:
            await cancel_all(actors)

    def _kill(self, actor: Any) -> None:
        """End an actor. A cluster that has lost its client ends that client's actors itself."""
        if not self._is_cut_off:
            with suppress(ConnectionError):
                ray.kill(actor)

    def _count_slots(self) -> int:
        try:
            nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        except RayError as error:
            cause = "the cluster's head does not answer; the same command resumes."
            raise StudyError(f"{cause}\n{error}") from None
        return int(min(sum(workers_on(node, self._resources) for node in nodes), self._most))

    def enqueue(self, request: Request) -> None:
        super().enqueue(request)
        if isinstance(task := request.task, SliceTask) and task.ask_only:
            self._slices[task.problem] = task
        while self._idle:
            if not (waiter := self._idle.popleft()).done():
                waiter.set_result(None)
                return
        if self._actors < self.slots:
            self._needed.set()

    async def _run_actor(self) -> None:
        """Start one actor, and feed it until it dies or has nothing to do."""
        spread = _Actor.options(scheduling_strategy="SPREAD", **self._options)
        actor: Any = spread.remote(self._specs, self._files)
        try:
            host, place = await result_of(actor.host.remote()), await result_of(actor.place.remote())
        except RuntimeEnvSetupError as error:
            cause = without_password(str(error))[-1500:]
            raise StudyError(f"the workers' packages could not be installed:\n{cause}") from None
        except RayError as error:
            self._failed_starts += 1
            if self._failed_starts >= _ATTEMPTS * max(1, self.slots):
                advice = "Every node needs the same hinosf, Ray and Python as this machine."
                if _is_out_of_memory(error):
                    advice = f"Their node is out of memory. {_FOR_MEMORY}."
                raise StudyError(f"the workers do not start. {advice}\n{error}") from None
        else:
            self._failed_starts = 0
            self._ready += 1
            prepared: set[Hashable] = set()
            while batch := await self._next_batch():
                if not await self._send(actor, place, batch, prepared, host):
                    break
            self._ready -= 1
        finally:
            self._actors -= 1
            self._kill(actor)
            self._needed.set()

    async def _next_batch(self) -> list[Request]:
        """Wait for requests. Returns none if the queue stays empty for long."""
        while not (batch := self._take()):
            self._idle.append(waiter := asyncio.get_running_loop().create_future())
            await asyncio.wait([waiter], timeout=_IDLE_SECONDS)
            if not waiter.done():
                self._idle.remove(waiter)
                break
        return batch

    def _batch_seconds(self) -> float:
        """How much work a call should hold. The larger the pool, the less often can each actor be called."""
        shortest, longest = _BATCH_SECONDS
        return min(max(self._ready / _CALLS_PER_SECOND, shortest), longest)

    def _take(self) -> list[Request]:
        """The next request, or several short ones, but no more than this actor's share of the queue."""
        batch: list[Request] = []
        share, seconds, longest = math.ceil(self.queue.qsize() / self._ready), 0.0, self._batch_seconds()
        while not self.queue.empty() and len(batch) < share and seconds < longest:
            if (request := self.queue.get_nowait()).reply.done():  # Cancelled.
                continue
            duration = self._durations.get(request.task.duration_key, math.inf)
            if request.alone or duration > longest / 2:
                if batch:
                    self.queue.put_nowait(request)
                return batch or [request]
            batch.append(request)
            seconds += duration
        return batch

    async def _send(
        self,
        actor: Any,
        place: Place,
        batch: list[Request],
        prepared: set[Hashable],
        host: tuple[str, dict[str, str]],
    ) -> bool:
        """Have the actor perform the batch, and return whether it is still of use."""
        tasks = [request.task for request in batch]
        last_start = _SLACK_SECONDS + (self._batch_seconds() if len(batch) > 1 else 0.0)
        limit = min(request.limit for request in batch) + last_start
        to_blame = False
        start = time.monotonic()
        try:
            if batch[0].alone:  # An actor that died while idle is not this task's doing.
                await result_of(actor.host.remote())
            to_blame = True
            # Any actor may get a window's next slice, which would hold up all others while it loads kernels.
            ahead = [self._slices[task.problem] for task in tasks if task.problem in self._slices]
            if new := {task.code_key: task for task in ahead + tasks if task.code_key not in prepared}:
                await _within(max(limit, _LOADING_SECONDS), actor.prepare.remote(list(new.values())))
                prepared.update(new)
            start = time.monotonic()
            replies: list[Reply] = await _within(limit, actor.perform.remote(tasks, last_start))
        except (RayError, TimeoutError) as error:
            seconds = time.monotonic() - start
            self._kill(actor)
            to_blame &= len(batch) == 1
            if to_blame and isinstance(error, TimeoutError):
                to_blame = await _is_alive(place.node)
            for request in batch:
                failure = await self._failure(request, error, place) if to_blame else None
                if failure is None:
                    request.alone = True
                    self.enqueue(request)
                else:
                    request.answer(Reply(failure, seconds), *host)
            return False
        for request, reply in zip(batch, replies, strict=False):
            request.answer(reply, *host)
            key = request.task.duration_key  # One quick task only halves the estimate.
            self._durations[key] = max(reply.seconds, 0.5 * self._durations.get(key, 0.0))
        for request in batch[len(replies) :]:
            self.enqueue(request)
        return True

    async def _failure(self, request: Request, error: Exception, place: Place) -> Failure | None:
        """How the task has failed, or None if it gets another try."""
        timed_out = isinstance(error, TimeoutError)
        request.deaths += not timed_out
        if not timed_out and request.deaths < _ATTEMPTS:
            return None
        (cell, signal, stack), spec = CrashReport(), self._problems[request.task.problem]
        with suppress(RayError):
            cell, signal, stack = await _on_node(place.node, read_crash_report, place.note)
        given = None if cell is None else spec.solution(cell.astype(spec.space.dtype))
        if timed_out:
            return Failure("timed out", input=given, timed_out=True)
        cause = f"its process died{f' ({signal})' if signal else ''}, on each of {_ATTEMPTS} tries"
        if _is_out_of_memory(error):
            cause = f"Ray ended its process because the node was out of memory. {_FOR_MEMORY}"
        return Failure(cause, stack or str(error), given, died=True)


def _is_out_of_memory(error: Exception) -> bool:
    """Whether Ray's memory monitor ended the worker. An actor's later calls say so only in their text."""
    return isinstance(error, OutOfMemoryError) or "running low on memory" in str(error)


async def _on_node(node: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on one node. Raises RayError if that is gone."""
    if not is_client() and node == ray.get_runtime_context().get_node_id():
        return function(*arguments)
    there = NodeAffinitySchedulingStrategy(node, soft=False)
    return await result_of(_call.options(scheduling_strategy=there).remote(function, *arguments))


async def _is_alive(node: str) -> bool:
    """Whether the node answers. One that has lost power looks like a slow task, until Ray gives it up."""
    try:
        await _on_node(node, time.time)
    except RayError:
        return any(known["Alive"] for known in ray.nodes() if known["NodeID"] == node)
    return True


async def _within(seconds: float, reference: Any) -> Any:
    async with asyncio.timeout(None if math.isinf(seconds) else seconds):
        return await result_of(reference)
