"""Islands' letters from worker to worker, through small actors that each serve a few dozen islands."""

import functools
import math
import time
import uuid
from collections import defaultdict
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError

from studies._executors.ray.office import Office
from studies._worker.letters import Board

_ISLANDS_PER_OFFICE = 32  # With epochs of 0.1 s, they take well under half of an office's core.
_ANSWER_SECONDS = 1.0  # How much longer than it was asked to wait an office may take.
_PAUSE_SECONDS = 0.1  # After an office has failed, so that slices do not chase each other while it restarts.

_Office: Any = ray.remote(num_cpus=0, max_restarts=-1)(Office)
_office = functools.cache(ray.get_actor)


@dataclass(frozen=True)
class RayPost:
    """One run's `Post`. It holds the offices' names, which cost far less to send than their handles."""

    run: str
    offices: tuple[str, ...]

    def send(self, letters: Board) -> None:
        for sender in letters.newest:  # One island's at a time, as a rule.
            with suppress(ValueError):  # There is no such actor.
                _office(self._name(sender)).send.remote(self.run, letters)

    def fetch(
        self, senders: list[int], epoch: int | None, wanted: Container[int], seconds: float
    ) -> Board | None:
        groups, found = defaultdict(list), Board()
        for sender in senders:
            groups[self._name(sender)].append(sender)
        try:
            calls = [
                _office(name).fetch.remote(self.run, own, epoch, wanted, seconds)
                for name, own in groups.items()
            ]
            parts: list[Board | None] = ray.get(calls, timeout=seconds + _ANSWER_SECONDS)
        except (RayError, ValueError):
            time.sleep(_PAUSE_SECONDS)
            return found
        for part in parts:
            if part is None:
                return None
            found.update(part)
        return found

    def close(self) -> None:
        for name in self.offices:
            with suppress(ValueError):
                _office(name).close.remote(self.run)

    def _name(self, sender: int) -> str:
        return self.offices[(sender + int(self.run[:8], 16)) % len(self.offices)]


class Offices:
    """The offices of one pool. They start when a run first asks for them."""

    def __init__(self) -> None:
        self._actors: dict[str, Any] = {}
        self._starting: list[Any] = []

    def post(self, run: str, workers: int) -> RayPost | None:
        """The run's post, once the offices are up."""
        if not self._actors:
            for _ in range(math.ceil(workers / _ISLANDS_PER_OFFICE)):
                name = f"hinosf-office-{uuid.uuid4().hex}"
                self._actors[name] = _Office.options(name=name, scheduling_strategy="SPREAD").remote()
            self._starting = [actor.close.remote("").future() for actor in self._actors.values()]
        self._starting = [call for call in self._starting if not call.done()]
        return None if self._starting else RayPost(run, tuple(self._actors))

    def close(self) -> None:
        for actor in self._actors.values():
            ray.kill(actor)
